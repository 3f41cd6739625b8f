//! The asynchronous path against moto, an S3 server, on loopback.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use colbridge::object_store::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Predicate};
use datafusion::execution::object_store::ObjectStoreUrl;
use futures::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
    HttpService,
};
use object_store::{ClientOptions, ObjectStore, ObjectStoreExt, RetryConfig};

use crate::support::{Session, assert_same_columns, collect, parts, put};

struct Moto(Child);

impl Moto {
    fn start() -> (Self, Loopback) {
        let mut command = Command::new("moto_server");
        command.args(["--host", "127.0.0.1", "--port", "0"]).env("AWS_EC2_METADATA_DISABLED", "true");
        let child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn();
        let mut moto =
            Self(child.expect("moto_server is missing; install it with `pip install 'moto[server]'`"));
        let mut log = BufReader::new(moto.0.stderr.take().unwrap()).lines().map_while(Result::ok);
        let port = log.find_map(|line| {
            let digits =
                line.split_once("http://127.0.0.1:")?.1.split(|c: char| !c.is_ascii_digit()).next()?;
            digits.parse().ok()
        });
        // It logs each request, and would block on a full pipe.
        std::thread::spawn(move || log.for_each(drop));
        (
            moto,
            Loopback { port: port.expect("moto_server ended before it listened"), dropping: Arc::default() },
        )
    }
}

impl Drop for Moto {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// An HTTP client that can reach nothing but one port of this machine, whatever address it is given.
#[derive(Debug, Clone)]
struct Loopback {
    port: u16,
    /// Requests whose method and target contain this are lost on the way.
    dropping: Arc<Mutex<Option<&'static str>>>,
}

impl Loopback {
    /// Speaks HTTP/1.0, where a body simply lasts until the connection closes.
    fn exchange(&self, line: &str, headers: &str, body: &[u8]) -> std::io::Result<HttpResponse> {
        if self.dropping.lock().unwrap().is_some_and(|text| line.contains(text)) {
            return Err(std::io::ErrorKind::ConnectionReset.into());
        }
        let port = self.port;
        let length = body.len();
        let mut socket = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        let head =
            format!("{line} HTTP/1.0\r\nhost: 127.0.0.1:{port}\r\ncontent-length: {length}\r\n{headers}\r\n");
        socket.write_all(head.as_bytes())?;
        socket.write_all(body)?;
        let mut answer = BufReader::new(socket);
        let mut lines = answer.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let status = lines.next().unwrap().split(' ').nth(1).unwrap().parse().unwrap();
        let header = |line: String| {
            line.split_once(':').map(|(name, value)| (name.to_owned(), value.trim().to_owned()))
        };
        let headers: HashMap<String, String> = lines.filter_map(header).collect();
        let mut body = Vec::new();
        answer.read_to_end(&mut body)?;
        let mut response = HttpResponse::new(body.into());
        *response.status_mut() = status;
        *response.headers_mut() = (&headers).try_into().unwrap();
        Ok(response)
    }

    fn bucket(&self) -> Arc<dyn ObjectStore> {
        assert!(self.exchange("PUT /bucket", "", b"").unwrap().status().is_success());
        let builder = AmazonS3Builder::new()
            .with_endpoint(format!("http://127.0.0.1:{}", self.port))
            .with_allow_http(true)
            .with_http_connector(self.clone())
            .with_region("us-east-1")
            .with_bucket_name("bucket")
            .with_access_key_id("dummy")
            .with_secret_access_key("dummy")
            .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() });
        Arc::new(builder.build().unwrap())
    }

    async fn open_uploads(&self) -> usize {
        let listing =
            self.exchange("GET /bucket?uploads", "", b"").unwrap().into_body().bytes().await.unwrap();
        String::from_utf8_lossy(&listing).matches("<UploadId>").count()
    }
}

impl HttpConnector for Loopback {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Loopback {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (head, body) = request.into_parts();
        assert_eq!((head.uri.host(), head.uri.port_u16()), (Some("127.0.0.1"), Some(self.port)));
        let line = format!("{} {}", head.method, head.uri.path_and_query().unwrap());
        let headers =
            head.headers.iter().filter(|(name, _)| !matches!(name.as_str(), "host" | "content-length"));
        let headers: String =
            headers.map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap())).collect();
        let body = HttpResponseBody::new(body).bytes().await?;
        self.exchange(&line, &headers, &body)
            .map_err(|error| HttpError::new(HttpErrorKind::Interrupted, error))
    }
}

#[tokio::test]
async fn reads_writes_and_fails_on_s3() {
    let (_moto, client) = Moto::start();
    let store = client.bucket();
    let least_parts = || WriterBuilder::new().with_part_bytes(5 << 20);

    for path in ["t.parquet", "t.orc", "t.native", "t.presto"] {
        let written = parts(4, 20_000);
        put(least_parts(), store.clone(), path, &written).await.unwrap();
        let read = async |builder: ReaderBuilder| {
            collect(builder.build(store.clone(), path.into()).await.unwrap()).await
        };
        assert_same_columns(&read(ReaderBuilder::new()).await, &written);
        if matches!(path, "t.parquet" | "t.orc") {
            let second_part = Predicate::gt_eq("id", 20_000).and(Predicate::lt("id", 40_000));
            assert_same_columns(
                &read(ReaderBuilder::new().with_predicate(second_part)).await,
                &written[1..2],
            );
        }
    }

    let large = parts(9, 50_000);
    put(least_parts(), store.clone(), "large.native", &large).await.unwrap();
    let tag = store.head(&"large.native".into()).await.unwrap().e_tag.unwrap();
    assert!(tag.ends_with("-3\""), "{tag} is not the tag of an upload in three parts");
    assert_same_columns(
        &collect(ReaderBuilder::new().build(store.clone(), "large.native".into()).await.unwrap()).await,
        &large,
    );

    // The server does list an upload that is under way, so an empty list later means that it was aborted.
    let mut writer = least_parts().build(store.clone(), "given-up.native".into(), large[0].schema()).unwrap();
    for batch in &large[..6] {
        writer.write(batch).await.unwrap();
    }
    writer.flush().await.unwrap();
    assert_eq!(client.open_uploads().await, 1);
    writer.abort().await.unwrap();

    *client.dropping.lock().unwrap() = Some("partNumber=2");
    assert_eq!(
        put(least_parts(), store.clone(), "failed.native", &large).await.unwrap_err().kind(),
        ErrorKind::Io
    );
    // The server itself refuses to complete an upload whose parts are this small.
    *client.dropping.lock().unwrap() = None;
    let error = put(least_parts().with_part_bytes(1 << 20), store.clone(), "failed.native", &large[..2])
        .await
        .unwrap_err();
    assert!(error.to_string().contains("EntityTooSmall"), "{error}");
    assert_eq!(client.open_uploads().await, 0);
    let missing = ReaderBuilder::new().build(store.clone(), "failed.native".into()).await.unwrap_err();
    assert_eq!(missing.io_error().unwrap().kind(), std::io::ErrorKind::NotFound);

    let reader = ReaderBuilder::new().build(store.clone(), "t.orc".into()).await.unwrap();
    *client.dropping.lock().unwrap() = Some("GET ");
    assert_eq!(reader.into_stream().try_collect::<Vec<_>>().await.unwrap_err().kind(), ErrorKind::Io);
    *client.dropping.lock().unwrap() = None;

    let session = Session::new();
    session.context.register_object_store(ObjectStoreUrl::parse("s3://bucket").unwrap().as_ref(), store);
    session
        .run("COPY (SELECT id FROM 's3://bucket/t.parquet' WHERE id < 100) TO 's3://bucket/few.orc'")
        .await;
    assert_eq!(session.run("SELECT sum(id) FROM 's3://bucket/few.orc'").await, ["4950"]);
}
