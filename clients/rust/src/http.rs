use std::io::Read;
use std::time::Duration;

use serde_json::{Value, json};
use ureq::Agent;

use crate::fields::Field;
use crate::gateway::{Block, Filter, Gateway, GatewayError, Header, Indexed, Page, Tag};
use crate::report::Checked;

const MAX_REPLY_BYTES: u64 = 2 << 20;
const MAX_UNIX_TIME: u64 = 253_402_300_799;
const SEARCH: &str = "query($ids: [ID!], $owners: [String!], $tags: [TagFilter!], $after: String) {
  transactions(ids: $ids, owners: $owners, tags: $tags, after: $after, first: 100, sort: HEIGHT_ASC) {
    pageInfo { hasNextPage }
    edges { cursor node { id owner { address } block { id height timestamp } } }
  }
}";

/// A gateway over HTTP. Each request has the time-out, 2 MiB for its reply, and no redirects.
pub struct HttpGateway {
    url: String,
    agent: Agent,
}

impl HttpGateway {
    pub fn new(url: &str, timeout: Duration) -> Self {
        let config = Agent::config_builder().timeout_global(Some(timeout)).max_redirects(0).http_status_as_error(false);
        Self { url: url.trim_end_matches('/').into(), agent: config.build().new_agent() }
    }

    /// A GET, or with `query` a POST. The statuses for "pending" and "unknown" give `None`.
    fn fetch(&self, path: &str, query: Option<Value>) -> Result<Option<Vec<u8>>, GatewayError> {
        let url = format!("{}{path}", self.url);
        let response = match query {
            Some(query) => self.agent.post(url).content_type("application/json").send(query.to_string()),
            None => self.agent.get(url).call(),
        };
        let (head, body) = response.map_err(|error| failure(path, error))?.into_parts();
        let mut bytes = Vec::new();
        body.into_reader().take(MAX_REPLY_BYTES + 1).read_to_end(&mut bytes).map_err(|error| failure(path, error))?;
        match head.status.as_u16() {
            _ if bytes.len() as u64 > MAX_REPLY_BYTES => Err(failure(path, "the reply is too large")),
            200 => Ok(Some(bytes)),
            202 | 404 => Ok(None),
            status => Err(failure(path, format!("status {status}"))),
        }
    }

    fn read<T>(
        &self,
        path: &str,
        query: Option<Value>,
        read: fn(Field) -> Checked<T>,
    ) -> Result<Option<T>, GatewayError> {
        let parsed = self.fetch(path, query)?.map(|body| read(Field::root(&crate::json::parse(&body)?)));
        parsed.transpose().map_err(|finding| failure(path, finding.detail))
    }
}

fn failure(path: &str, cause: impl std::fmt::Display) -> GatewayError {
    GatewayError(format!("the gateway gave no usable answer to {path}: {cause}"))
}

impl Gateway for HttpGateway {
    fn body(&self, tx_id: &str) -> Result<Option<Vec<u8>>, GatewayError> {
        self.fetch(&format!("/raw/{tx_id}"), None)
    }

    fn header(&self, tx_id: &str) -> Result<Option<Header>, GatewayError> {
        self.read(&format!("/tx/{tx_id}"), None, read_header)
    }

    fn block(&self, tx_id: &str) -> Result<Option<Block>, GatewayError> {
        let Some((hash, height)) = self.read(&format!("/tx/{tx_id}/status"), None, read_status)? else {
            return Ok(None);
        };
        let path = format!("/block/hash/{hash}");
        match self.read(&path, None, |block| read_block(block, "indep_hash"))? {
            Some(block) if block.hash == hash && block.height == height => Ok(Some(block)),
            _ => Err(failure(&path, format!("it contradicts the status of {tx_id}"))),
        }
    }

    fn search(&self, Filter { ids, owners, tags }: &Filter, after: Option<&str>) -> Result<Page, GatewayError> {
        let tags: Vec<_> = tags.iter().map(|Tag { name, value }| json!({ "name": name, "values": [value] })).collect();
        let variables =
            [("ids", json!(ids)), ("owners", json!(owners)), ("tags", json!(tags)), ("after", json!(after))];
        let given: Value = variables.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([])).collect();
        let page = self.read("/graphql", Some(json!({ "query": SEARCH, "variables": given })), read_page)?;
        page.ok_or_else(|| failure("/graphql", "it has no such route"))
    }
}

fn read_header(field: Field) -> Checked<Header> {
    let mut o = field.object()?;
    o.get("format")?.between(2..=2)?;
    o.get("id")?.arweave_id()?;
    Ok(Header {
        last_tx: o.get("last_tx")?.base64url()?,
        owner: o.get("owner")?.base64url()?,
        tags: o.get("tags")?.list(..=128, |tag| {
            let mut o = tag.object()?;
            Ok(Tag { name: o.get("name")?.base64url()?, value: o.get("value")?.base64url()? })
        })?,
        target: o.get("target")?.base64url()?,
        quantity: o.get("quantity")?.digits(30)?,
        reward: o.get("reward")?.digits(30)?,
        data_size: o.get("data_size")?.digits(20)?,
        data_root: o.get("data_root")?.base64url()?,
        signature: o.get("signature")?.base64url()?,
    })
}

fn read_status(field: Field) -> Checked<(String, u64)> {
    let mut o = field.object()?;
    o.get("number_of_confirmations")?.count()?;
    Ok((o.get("block_indep_hash")?.block_hash()?, o.get("block_height")?.count()?))
}

fn read_block(field: Field, hash_key: &'static str) -> Checked<Block> {
    let mut o = field.object()?;
    let timestamp = o.get("timestamp")?.between(0..=MAX_UNIX_TIME)? as i64;
    Ok(Block { hash: o.get(hash_key)?.block_hash()?, height: o.get("height")?.count()?, timestamp })
}

fn read_edge(field: Field) -> Checked<(Indexed, String)> {
    let mut edge = field.object()?;
    let mut node = edge.get("node")?.object()?;
    let indexed = Indexed {
        id: node.get("id")?.arweave_id()?,
        owner: node.get("owner")?.object()?.get("address")?.text()?,
        block: node.optional("block", |block| block.nullable(|block| read_block(block, "id")))?.flatten(),
    };
    Ok((indexed, edge.get("cursor")?.text()?))
}

fn read_page(field: Field) -> Checked<Page> {
    let mut o = field.object()?;
    o.optional("errors", |errors| errors.nullable(|errors| errors.list(..=0, Ok)))?;
    let mut found = o.get("data")?.object()?.get("transactions")?.object()?;
    let (results, mut cursors): (Vec<_>, Vec<_>) = found.get("edges")?.list(.., read_edge)?.into_iter().unzip();
    let has_next = found.get("pageInfo")?.object()?.get("hasNextPage")?.flag()?;
    Ok(Page { results, next: has_next.then(|| cursors.pop().unwrap_or_default()) })
}
