//! A receiver of webhooks, on loopback.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::Value;

#[derive(Clone)]
pub struct Delivery {
    /// By their names in lower case.
    pub headers: HashMap<String, String>,
    pub body: String,
    /// What it was answered with.
    pub status: u16,
}

impl Delivery {
    pub fn id(&self) -> &str {
        &self.headers["webhook-id"]
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    status: Arc<AtomicU16>,
    deliveries: Arc<Mutex<Vec<Delivery>>>,
}

impl Receiver {
    /// A redirect leads back to it, so one that is followed shows as a second delivery.
    pub fn answering(status: u16) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/hook", socket.local_addr().unwrap());
        let receiver = Self { url, status: Arc::new(status.into()), deliveries: Arc::default() };
        let own = receiver.clone();
        std::thread::spawn(move || {
            socket.incoming().flatten().for_each(|stream| _ = own.take(stream))
        });
        receiver
    }

    /// `None` if the sender is killed on the way.
    fn take(&self, mut stream: TcpStream) -> Option<()> {
        let mut text = BufReader::new(&stream);
        let lines = text.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let header = |line: String| {
            line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        };
        let headers: HashMap<_, _> = lines.filter_map(header).collect();
        let mut body = vec![0; headers.get("content-length")?.parse().ok()?];
        text.read_exact(&mut body).ok()?;
        let status = self.status.load(Ordering::Relaxed);
        let body = String::from_utf8(body).ok()?;
        self.deliveries.lock().unwrap().push(Delivery { headers, body, status });
        write!(stream, "HTTP/1.1 {status} X\r\nlocation: /moved\r\nconnection: close\r\ncontent-length: 0\r\n\r\n").ok()
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, Ordering::Relaxed);
    }

    /// Every try, in order.
    pub fn tries(&self) -> Vec<Delivery> {
        self.deliveries.lock().unwrap().clone()
    }

    /// Those that it took.
    pub fn taken(&self) -> Vec<Delivery> {
        self.tries().into_iter().filter(|own| own.status == 200).collect()
    }
}
