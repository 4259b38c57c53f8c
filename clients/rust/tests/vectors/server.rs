//! A loopback server that answers as test-vectors/README.md describes.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use serde_json::{Value, json};

/// Serves until the tests end. The handler gets a request's path and body, and returns the whole reply.
pub fn serve(handler: impl Fn(&str, &[u8]) -> String + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let respond = move |mut stream: TcpStream| -> io::Result<()> {
        let mut reader = BufReader::new(&stream);
        let head: Vec<_> = (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        reader.read_exact(&mut body)?;
        let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
        stream.write_all(handler(path, &body).as_bytes())
    };
    // A client that hangs up early is no failure of the server.
    thread::spawn(move || listener.incoming().for_each(|stream| drop(stream.and_then(&respond))));
    url
}

pub fn reply(status: u64, body: &str) -> String {
    let headers = format!("connection: close\r\nlocation: /raw/largest\r\ncontent-length: {}", body.len());
    format!("HTTP/1.1 {status} Status\r\n{headers}\r\n\r\n{body}")
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn search(uploads: &Value, ids: &[Value], asked: &Value) -> Value {
    let allows = |key: &str, value: &Value| asked[key].is_null() || items(&asked[key]).contains(value);
    let start = ids.iter().position(|id| *id == asked["after"]).map_or(0, |at| at + 1);
    let mut edges = Vec::new();
    for id in &ids[start..] {
        let upload = &uploads[text(id)];
        let has =
            |tag: &Value| items(&upload["tags"]).contains(&json!({"name": tag["name"], "value": tag["values"][0]}));
        if allows("ids", id) && allows("owners", &upload["owner"]) && items(&asked["tags"]).iter().all(has) {
            let node = json!({ "id": id, "owner": { "address": upload["owner"] }, "block": upload["block"] });
            edges.push(json!({ "cursor": id, "node": node }));
        }
    }
    let found = json!({ "pageInfo": { "hasNextPage": edges.len() > 2 }, "edges": edges[..edges.len().min(2)] });
    json!({ "data": { "transactions": found } })
}

pub fn answer(uploads: &Value, gateway: &Value, path: &str, query: &[u8]) -> String {
    if gateway["down"] == true {
        return String::new();
    }
    if let Some(fixed) = gateway["replies"].get(path).or(gateway["replies"].get("*")) {
        return reply(fixed["status"].as_u64().unwrap(), text(&fixed["body"]));
    }
    let ids = items(&gateway["uploads"]);
    let ok = |body: Value| reply(200, &body.to_string());
    if path == "/graphql" {
        return ok(search(uploads, ids, &serde_json::from_slice::<Value>(query).unwrap()["variables"]));
    }
    let route: Vec<_> = path.split('/').skip(1).collect();
    for own in ids.iter().map(text) {
        let (header, block) = (&uploads[own]["header"], &uploads[own]["block"]);
        let (hash, height, time) = (&block["id"], &block["height"], &block["timestamp"]);
        return match route[..] {
            ["raw", id] if id == own => reply(200, text(&uploads[own]["body"])),
            ["tx", id, ..] if id != own || header.is_null() => continue,
            ["tx", _] => ok(header.clone()),
            ["tx", _, "status"] if block.is_null() => reply(202, "Pending"),
            ["tx", _, "status"] => {
                ok(json!({ "block_height": height, "block_indep_hash": hash, "number_of_confirmations": 50 }))
            }
            ["block", "hash", id] if hash == id => ok(json!({ "indep_hash": id, "height": height, "timestamp": time })),
            _ => continue,
        };
    }
    reply(404, "Not Found")
}
