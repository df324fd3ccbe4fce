//! A server whose store is as slow as a bucket in a cloud.

use std::fmt;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use futures::stream::BoxStream;
use futures::{StreamExt, stream};
use gustline_service::{Security, Service, Settings};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult,
};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::time::sleep;

const READ: Duration = Duration::from_millis(15);
const WRITE: Duration = Duration::from_millis(30);
/// As S3 lists.
const OBJECTS_PER_PAGE: usize = 1000;

/// object_store's own `ThrottledStore` cannot read files, and a store in memory would count as
/// the server's.
#[derive(Debug)]
struct DistantFolder(LocalFileSystem);

impl fmt::Display for DistantFolder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

type Stored<T> = object_store::Result<T>;

fn paged(
    objects: BoxStream<'static, Stored<ObjectMeta>>,
) -> BoxStream<'static, Stored<ObjectMeta>> {
    let rest = objects.enumerate().then(async |(place, object)| {
        if (place + 1) % OBJECTS_PER_PAGE == 0 {
            sleep(READ).await;
        }
        object
    });
    stream::once(sleep(READ)).filter_map(async |()| None).chain(rest).boxed()
}

#[async_trait::async_trait]
impl ObjectStore for DistantFolder {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Stored<PutResult> {
        sleep(WRITE).await;
        self.0.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Stored<Box<dyn MultipartUpload>> {
        sleep(WRITE).await;
        self.0.put_multipart_opts(path, options).await
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Stored<GetResult> {
        sleep(READ).await;
        self.0.get_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Stored<Path>>,
    ) -> BoxStream<'static, Stored<Path>> {
        let late = paths.then(async |path| {
            sleep(WRITE).await;
            path
        });
        self.0.delete_stream(late.boxed())
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Stored<ObjectMeta>> {
        paged(self.0.list(prefix))
    }

    fn list_with_offset(
        &self,
        prefix: Option<&Path>,
        offset: &Path,
    ) -> BoxStream<'static, Stored<ObjectMeta>> {
        paged(self.0.list_with_offset(prefix, offset))
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Stored<ListResult> {
        sleep(READ).await;
        self.0.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Stored<()> {
        sleep(WRITE).await;
        self.0.copy_opts(from, to, options).await
    }
}

#[derive(Args)]
pub struct Distant {
    store: PathBuf,
}

impl Distant {
    /// Prints its addresses as `gustline serve` does, and serves until it is killed.
    #[tokio::main]
    pub async fn run(self) -> Result<()> {
        let objects = DistantFolder(LocalFileSystem::new_with_prefix(&self.store)?);
        let mut settings = Settings::default();
        settings.webhook_hosts = vec!["127.0.0.1".to_owned()];
        let service = Service::open(Arc::new(objects), &settings).await?;
        let server = service.server(&Security::default()).await?;
        let socket = TcpListener::bind("127.0.0.1:0").await?;
        let status = TcpListener::bind("127.0.0.1:0").await?;
        let [listening, status_url] =
            [socket.local_addr()?, status.local_addr()?].map(|own| format!("http://{own}"));
        writeln!(std::io::stdout(), "{}", json!({"listening": listening, "status": status_url}))?;
        server.with_status(status).serve(socket, std::future::pending()).await;
        Ok(())
    }
}
