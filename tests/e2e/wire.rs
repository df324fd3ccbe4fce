//! Calling any method by its descriptor, over gRPC or JSON, with no client library in between.

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor};
use serde_json::Value;
use tonic::body::Body;
use tonic::transport::Channel;
use tonic::{Code, Status};
use tower::ServiceExt;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Protocol {
    Grpc,
    Json,
}

/// Every method that the server describes, and those of reflection itself.
pub fn methods() -> Vec<MethodDescriptor> {
    let mut pool = DescriptorPool::new();
    for set in [
        gustline_proto::DESCRIPTORS,
        tonic_health::pb::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
    ] {
        pool.decode_file_descriptor_set(set).unwrap();
    }
    pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect()
}

pub fn http() -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy()
}

pub struct Wire {
    url: String,
    channel: Channel,
    http: reqwest::Client,
}

impl Wire {
    pub async fn to(url: &str) -> Self {
        let channel = Channel::from_shared(url.to_owned()).unwrap().connect().await.unwrap();
        Self { url: url.to_owned(), channel, http: http().build().unwrap() }
    }

    /// The status and the JSON of the reply to `VERB /PATH`.
    pub async fn fetch(
        &self,
        line: &str,
        token: Option<&str>,
        body: Option<&Value>,
    ) -> (u16, Value) {
        let (verb, path) = line.split_once(' ').unwrap();
        let mut request = self.http.request(verb.parse().unwrap(), format!("{}{path}", self.url));
        if let Some(token) = token {
            request = request.bearer_auth(token);
        }
        if let Some(body) = body {
            request = request.header("content-type", "application/json").body(body.to_string());
        }
        let reply = request.send().await.unwrap();
        let status = reply.status().as_u16();
        (status, serde_json::from_str(&reply.text().await.unwrap()).unwrap_or_default())
    }

    /// Whether the call was answered, or else its code as in `NOT_FOUND`; and the reply's start.
    pub async fn call(
        &self,
        protocol: Protocol,
        method: &MethodDescriptor,
        token: Option<&str>,
        message: &Value,
    ) -> (String, String) {
        let url = format!("{}/{}/{}", self.url, method.parent_service().full_name(), method.name());
        let mut headers = http::HeaderMap::new();
        headers.extend(token.map(|token| {
            (http::header::AUTHORIZATION, format!("Bearer {token}").parse().unwrap())
        }));
        if protocol == Protocol::Json {
            let request =
                self.http.post(url).headers(headers).header("content-type", "application/json");
            let text =
                request.body(message.to_string()).send().await.unwrap().text().await.unwrap();
            let reply: Value = serde_json::from_str(&text).unwrap();
            return (reply["error"]["status"].as_str().unwrap_or("OK").to_owned(), text);
        }
        let bytes = DynamicMessage::deserialize(method.input(), message).unwrap().encode_to_vec();
        let framed = Bytes::from([&[0][..], &(bytes.len() as u32).to_be_bytes(), &bytes].concat());
        let mut request = http::Request::post(url).header("content-type", "application/grpc");
        request.headers_mut().unwrap().extend(headers);
        let reply =
            self.channel.clone().oneshot(request.body(Body::new(Full::new(framed))).unwrap());
        let (head, mut body) = reply.await.unwrap().into_parts();
        let first = body.frame().await.map(Result::unwrap);
        let trailers =
            first.as_ref().and_then(|frame| frame.trailers_ref()).unwrap_or(&head.headers);
        let code = Status::from_header_map(trailers).map_or(Code::Ok, |status| status.code());
        let data = first.and_then(|frame| frame.into_data().ok()).unwrap_or_default();
        (name_of(code), String::from_utf8_lossy(&data).into_owned())
    }
}

fn name_of(code: Code) -> String {
    let words = format!("{code:?}").chars().fold(String::new(), |mut words, letter| {
        words.extend(
            letter.is_uppercase().then_some('_').into_iter().chain([letter.to_ascii_uppercase()]),
        );
        words
    });
    words[1..].to_owned()
}
