//! The `gustline.v1` gRPC API: generated messages, clients and servers, and the few rules that
//! both ends share.

mod codec;
mod columns;
pub mod limits;
pub mod names;
mod repeats;
pub mod time;

// The generator documents messages and fields, but not the modules that it makes.
#[allow(missing_docs, clippy::all, clippy::unwrap_used)]
mod generated {
    pub mod gustline {
        pub mod v1 {
            tonic::include_proto!("gustline.v1");
        }
    }
    pub mod inference {
        tonic::include_proto!("inference");
    }
    pub mod google {
        pub mod longrunning {
            tonic::include_proto!("google.longrunning");
        }
    }
}

pub use columns::COLUMNS;
pub use generated::google::longrunning;
pub use generated::gustline::v1;
pub use generated::inference;
pub use repeats::{Repeat, join_repeats};

/// The encoded `FileDescriptorSet` of the API and everything that it imports.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// The `domain` of every `google.rpc.ErrorInfo` that the service sends.
pub const ERROR_DOMAIN: &str = "gustline";
