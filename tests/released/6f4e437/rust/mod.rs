//! A Rust caller of release 6f4e437. Never edit it: if it fails, so do other people's programs.
//!
//! `flow` runs. The other modules name each public item with its type, and only have to compile.

mod flow;
mod models;
mod proto;
mod requests;
mod sdk;
mod service;

/// Stands for any value, in code that is never run.
fn any<T>() -> T {
    unreachable!()
}

/// Holds a value to exactly this type, where `let` would allow a coercion.
fn is<T: ?Sized>(_: &impl Same<T>) {}

trait Same<T: ?Sized> {}

impl<T> Same<T> for T {}

/// Fails to compile unless the type has these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$type>();
    }};
}
use implements;
