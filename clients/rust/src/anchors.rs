//! What the caller's gateway says about an anchor.

use std::rc::Rc;

use serde_json::Value;

use crate::arweave::{data_item_owner, from_base64url, transaction_owner};
use crate::documents::Signature;
use crate::evidence::Anchor;
use crate::gateway::{Block, Filter, Indexed, search};
use crate::json;
use crate::report::{Checked, Finding, ensure, finding};
use crate::trust::TimeSource;
use crate::verifier::Verifier;

pub struct Document {
    pub owner: String,
    /// Null if the body is not JSON.
    pub json: Value,
}

fn not_found(tx_id: &str) -> Finding {
    finding!(AnchorNotFound, "the gateway does not have transaction {tx_id}, or no block that holds it")
}

fn poses_as_document(json: &Value) -> bool {
    json.get("registry_signature").is_some()
}

impl Verifier {
    /// The anchor's body, once its signature shows that it belongs to the transaction id.
    pub(crate) fn document(&self, Anchor { tx_id, item_header, .. }: &Anchor) -> Checked<Rc<Document>> {
        self.documents.get((tx_id.clone(), item_header.clone()), || {
            let body = self.gateway()?.body(tx_id)?.ok_or_else(|| not_found(tx_id))?;
            let owner = if let Some(header) = item_header {
                let header = from_base64url(header).ok_or(finding!(Malformed, "data_item_header is not base64url"))?;
                data_item_owner(tx_id, &header, &body)
            } else {
                transaction_owner(tx_id, &self.gateway()?.header(tx_id)?.ok_or_else(|| not_found(tx_id))?, &body)
            };
            let json = json::parse(&body).unwrap_or_default();
            if let Some(owner) = owner {
                return Ok(Document { owner, json });
            }
            // An error page with status 200 is the gateway's failure, not a forgery.
            ensure!(
                poses_as_document(&json),
                GatewayUnavailable,
                "the gateway served something else in place of {tx_id}"
            );
            Err(finding!(BodyMismatch, "the body served for {tx_id} does not belong to that id"))
        })
    }

    /// Like `document`, but takes the gateway's word for a data item whose signed header a restore lost.
    pub(crate) fn statement_at(&self, anchor: &Anchor) -> Checked<Rc<Document>> {
        if anchor.item_header.as_deref() != Some("") {
            return self.document(anchor);
        }
        self.indexed.get(anchor.tx_id.clone(), || {
            Ok(Document { owner: self.look_up(&anchor.tx_id)?.owner, json: self.listed_json(&anchor.tx_id)? })
        })
    }

    /// The body of an upload that the gateway's index attributes to the registry.
    pub(crate) fn listed_json(&self, tx_id: &str) -> Checked<Value> {
        let json = self.gateway()?.body(tx_id)?.and_then(|body| json::parse(&body).ok()).filter(poses_as_document);
        json.ok_or_else(|| finding!(GatewayUnavailable, "the gateway lists {tx_id} but does not serve it"))
    }

    fn look_up(&self, tx_id: &str) -> Checked<Indexed> {
        let filter = Filter { ids: vec![tx_id.into()], ..Filter::default() };
        let found = search(self.gateway()?, filter).next().ok_or_else(|| not_found(tx_id))??;
        ensure!(found.id == tx_id, GatewayUnavailable, "asked about {tx_id}, the gateway answered about {}", found.id);
        Ok(found)
    }

    pub(crate) fn block(&self, Anchor { tx_id, item_header, .. }: &Anchor) -> Checked<Rc<Block>> {
        self.blocks.get((tx_id.clone(), item_header.is_some()), || {
            // Only the index knows of bundled items.
            let block =
                if item_header.is_some() { self.look_up(tx_id)?.block } else { self.gateway()?.block(tx_id)? };
            block.ok_or_else(|| not_found(tx_id))
        })
    }

    /// The gateway has the transaction in the block that the evidence claims.
    pub(crate) fn check_block(&self, anchor: &Anchor) -> Checked {
        let block = self.block(anchor)?;
        let moved = anchor.block_hash.as_ref().map_or(anchor.height != block.height, |hash| *hash != block.hash);
        if !moved && anchor.height == block.height && anchor.time == block.time() {
            return Ok(());
        }
        let actual = format!("the gateway has {} in block {} of {}", anchor.tx_id, block.height, block.time());
        ensure!(!moved || anchor.is_final, BlockMoved, "the anchor was not final, and {actual}: fetch it again");
        Err(finding!(BlockMismatch, "{actual}, which is not the block claimed"))
    }

    /// A listed wallet uploaded the document to the claimed block, under a key that was valid then.
    pub(crate) fn require_anchored_by(&self, anchor: &Anchor, owner: &str, signature: &Signature) -> Checked {
        let trust = self.trust()?;
        trust.require_wallet(owner)?;
        self.check_block(anchor)?;
        trust.require_key(signature, anchor.time, TimeSource::Block)
    }
}
