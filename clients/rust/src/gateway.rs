use std::{fmt, iter};

use crate::time::Time;

/// Reads Arweave. Its word on blocks and on searches is believed, so choose it yourself.
/// `None` stands for a transaction that it does not know or that is still pending.
pub trait Gateway {
    /// The data of a transaction or data item.
    fn body(&self, tx_id: &str) -> Result<Option<Vec<u8>>, GatewayError>;
    /// The signed fields of a layer-1 transaction.
    fn header(&self, tx_id: &str) -> Result<Option<Header>, GatewayError>;
    /// The block that holds a layer-1 transaction.
    fn block(&self, tx_id: &str) -> Result<Option<Block>, GatewayError>;
    /// One page of the matching transactions and data items, earliest block first.
    fn search(&self, filter: &Filter, after: Option<&str>) -> Result<Page, GatewayError>;
}

/// The gateway is down, refuses us or talks nonsense. That says nothing about any transaction.
#[derive(Clone, Debug)]
pub struct GatewayError(pub String);

impl fmt::Display for GatewayError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for GatewayError {}

/// A format 2 transaction without its data, each field as a gateway spells it. Its tags are in base64url.
#[derive(Clone, Debug)]
pub struct Header {
    pub last_tx: String,
    pub owner: String,
    pub tags: Vec<Tag>,
    pub target: String,
    pub quantity: String,
    pub reward: String,
    pub data_size: String,
    pub data_root: String,
    pub signature: String,
}

/// Helps to find an upload. Anyone can copy one, so it proves nothing.
#[derive(Clone, Debug)]
pub struct Tag {
    pub name: String,
    pub value: String,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub hash: String,
    pub height: u64,
    /// Seconds since 1970.
    pub timestamp: i64,
}

impl Block {
    pub(crate) fn time(&self) -> Time {
        Time(self.timestamp)
    }
}

/// Matches the uploads that have one of the ids, one of the owners and all of the tags. An empty list matches any.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub ids: Vec<String>,
    pub owners: Vec<String>,
    pub tags: Vec<Tag>,
}

#[derive(Clone, Debug)]
pub struct Indexed {
    pub id: String,
    pub owner: String,
    /// Absent while the upload is pending.
    pub block: Option<Block>,
}

#[derive(Clone, Debug)]
pub struct Page {
    pub results: Vec<Indexed>,
    /// The cursor to go on from, unless this is the last page.
    pub next: Option<String>,
}

const MAX_PAGES: usize = 10_000;

/// The results of every page, each page fetched when it is reached. An error is the last item.
pub(crate) fn search(gateway: &dyn Gateway, filter: Filter) -> impl Iterator<Item = Result<Indexed, GatewayError>> {
    let (mut upcoming, mut count) = (Some(None), 0);
    let pages = iter::from_fn(move || {
        let after: Option<String> = upcoming.take()?;
        count += 1;
        Some(match gateway.search(&filter, after.as_deref()) {
            Ok(Page { results, next })
                if next.is_some() && (results.is_empty() || next == after || count == MAX_PAGES) =>
            {
                vec![Err(GatewayError("the gateway's search results do not end".into()))]
            }
            Ok(Page { results, next }) => {
                upcoming = next.map(Some);
                results.into_iter().map(Ok).collect()
            }
            Err(error) => vec![Err(error)],
        })
    });
    pages.flatten()
}
