//! A store in memory that counts its requests, and fails, stalls or lies: on demand, or by a seed.

use std::fmt;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::future::OptionFuture;
use futures::stream::BoxStream;
use futures::{StreamExt, stream};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

#[derive(Debug, Default)]
pub(crate) struct Unreliable {
    pub inner: Arc<InMemory>,
    pub reads: AtomicUsize,
    pub lists: AtomicUsize,
    /// Reads and writes fail.
    pub down: AtomicBool,
    /// Writes succeed, but report failure.
    pub loses_replies: AtomicBool,
    /// Reads and writes never return.
    pub hangs: AtomicBool,
    /// Reads panic.
    pub panics: AtomicBool,
    /// A create overwrites.
    pub ignores_conditions: AtomicBool,
    /// Writes fail, as on a full disk.
    pub is_full: AtomicBool,
    /// Each read takes this long.
    pub read_time: Mutex<Duration>,
    /// The next write of an entry waits this long on its way.
    pub next_write_stall: Mutex<Option<Duration>>,
    /// Draws a fault for about one request in ten.
    pub chaos: Mutex<Option<ChaCha8Rng>>,
}

enum Fault {
    Failure,
    Stall(Duration),
    /// A write reports failure, and lands after this long all the same.
    Lie(Duration),
}

impl Unreliable {
    fn draw(&self) -> Option<Fault> {
        let mut chaos = self.chaos.lock().unwrap();
        let random = chaos.as_mut()?;
        let delay = Duration::from_millis(random.random_range(0..80));
        match random.random_range(0..40) {
            0 => Some(Fault::Failure),
            1 => Some(Fault::Stall(delay / 8)),
            2 => Some(Fault::Lie(Duration::ZERO)),
            3 => Some(Fault::Lie(delay)),
            // Long enough for others to write, and for their entries to be folded.
            4 if delay.as_millis() >= 60 => Some(Fault::Stall(delay)),
            _ => None,
        }
    }

    /// Gives the delay of a write that is to lie.
    async fn misbehave(&self) -> Result<Option<Duration>> {
        if self.hangs.load(SeqCst) {
            std::future::pending::<()>().await;
        }
        fail_if(&self.down)?;
        match self.draw() {
            Some(Fault::Failure) => return Err(injected()),
            Some(Fault::Lie(delay)) => return Ok(Some(delay)),
            Some(Fault::Stall(delay)) => tokio::time::sleep(delay).await,
            None => {}
        }
        Ok(None)
    }
}

fn injected() -> Error {
    Error::Generic { store: "test", source: "injected".into() }
}

fn fail_if(fault: &AtomicBool) -> Result<()> {
    if fault.load(SeqCst) { Err(injected()) } else { Ok(()) }
}

impl fmt::Display for Unreliable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Unreliable")
    }
}

#[async_trait::async_trait]
impl ObjectStore for Unreliable {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        mut options: PutOptions,
    ) -> Result<PutResult> {
        fail_if(&self.is_full)?;
        if self.ignores_conditions.load(SeqCst) {
            options.mode = PutMode::Overwrite;
        }
        let stall =
            self.next_write_stall.lock().unwrap().take_if(|_| path.as_ref().contains("/log/"));
        OptionFuture::from(stall.map(tokio::time::sleep)).await;
        // Lets a rival writer in between a read and the write that follows it.
        tokio::task::yield_now().await;
        if let Some(delay) = self.misbehave().await? {
            let inner = self.inner.clone();
            let path = path.clone();
            let landing = tokio::spawn(async move {
                tokio::time::sleep(delay).await;
                inner.put_opts(&path, payload, options).await
            });
            if delay.is_zero() {
                drop(landing.await);
            }
            return Err(injected());
        }
        let result = self.inner.put_opts(path, payload, options).await;
        fail_if(&self.loses_replies).and(result)
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.reads.fetch_add(1, SeqCst);
        assert!(!self.panics.load(SeqCst), "injected");
        let time = Some(*self.read_time.lock().unwrap()).filter(|own| !own.is_zero());
        OptionFuture::from(time.map(tokio::time::sleep)).await;
        self.misbehave().await?;
        self.inner.get_opts(path, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.lists.fetch_add(1, SeqCst);
        match self.draw() {
            Some(Fault::Failure) => {
                self.inner.list(prefix).take(1).chain(stream::iter([Err(injected())])).boxed()
            }
            _ => self.inner.list(prefix),
        }
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}
