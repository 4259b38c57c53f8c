#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod anchors;
mod answers;
mod arweave;
mod bundle;
mod catalog;
mod chain;
mod checkpoint;
mod crypto;
mod documents;
mod domain;
mod evidence;
mod fields;
mod gateway;
mod http;
mod index;
mod json;
mod proof;
mod report;
mod time;
mod trust;
mod verifier;

pub use checkpoint::{LogHead, open_note};
pub use crypto::verify_ed25519;
pub use domain::normalise_domain;
pub use gateway::{Block, Filter, Gateway, GatewayError, Header, Indexed, Page, Tag};
pub use http::HttpGateway;
pub use json::canonicalise;
pub use report::{Code, Finding, Verdict};
pub use verifier::{Options, Verifier};
