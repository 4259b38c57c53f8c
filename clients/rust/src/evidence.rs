//! What a lab keeps. Replies may gain fields, so these shapes ignore the ones they do not know.

use crate::checkpoint::Checkpoint;
use crate::crypto::{Hash, MerklePath};
use crate::documents::{Entry, Record, Signature};
use crate::fields::{Field, Object};
use crate::report::{Checked, ensure};
use crate::time::Time;

pub struct Anchor {
    pub tx_id: String,
    pub height: u64,
    pub block_hash: Option<String>,
    pub time: Time,
    pub is_final: bool,
    /// For a Turbo upload, the signed data item without its body.
    pub item_header: Option<String>,
}

impl Anchor {
    fn read(field: Field) -> Checked<Self> {
        let mut o = field.object()?;
        o.get("arweave_url")?.text()?; // Never fetched: whoever made the evidence chose it.
        o.get("anchored_at")?.time()?;
        Ok(Self {
            tx_id: o.get("arweave_tx_id")?.arweave_id()?,
            height: o.get("arweave_block_height")?.count()?,
            block_hash: o.optional("arweave_block_hash", Field::block_hash)?,
            time: o.get("arweave_block_timestamp")?.time()?,
            is_final: o.optional("final", Field::flag)?.unwrap_or(true),
            item_header: o.optional("data_item_header", Field::base64url)?,
        })
    }
}

fn read_path(o: &mut Object) -> Checked<MerklePath> {
    Ok(MerklePath { index: o.get("leaf_index")?.count()?, siblings: o.get("merkle_proof")?.list(..=64, Field::hash)? })
}

pub struct Bundle {
    pub id: String,
    pub withdrawn: bool,
    pub withdrawn_at: Option<Time>,
    pub record: Record,
    pub signature: Signature,
    pub leaf: Hash,
    pub root: Hash,
    pub size: u64,
    pub path: MerklePath,
    pub batch_id: Option<String>,
    pub anchor: Anchor,
    pub catalog_tx_ids: Vec<String>,
    pub reattestation: Option<(Anchor, MerklePath)>,
    pub withdrawal: Option<Box<Bundle>>,
}

impl Bundle {
    pub fn read(field: Field) -> Checked<Self> {
        let withdrawal = field.clone().object()?.optional("withdrawal", Self::read_single)?.map(Box::new);
        Ok(Self { withdrawal, ..Self::read_single(field)? })
    }

    fn read_single(field: Field) -> Checked<Self> {
        let mut o = field.object()?;
        let mut inclusion = o.get("merkle_inclusion")?.object()?;
        inclusion.get("tree_construction")?.one_of(&["rfc6962-style"])?;
        o.optional("verify_url", Field::text)?;
        let catalog_tx_ids = o.optional("key_catalog_tx_ids", |ids| ids.list(..=1000, Field::arweave_id))?;
        Ok(Self {
            id: o.get("submission_id")?.id()?,
            withdrawn: o.get("status")?.one_of(&["anchored", "withdrawn"])? == "withdrawn",
            withdrawn_at: o.optional("withdrawn_at", Field::time)?,
            record: Record::read(o.get("canonical_record")?)?,
            signature: Signature::read(o.get("registry_signature")?)?,
            leaf: inclusion.get("leaf_hash")?.hash()?,
            root: inclusion.get("merkle_root")?.hash()?,
            size: inclusion.get("tree_size")?.count()?,
            path: read_path(&mut inclusion)?,
            batch_id: o.optional("batch_id", Field::id)?,
            anchor: Anchor::read(o.get("anchor")?)?,
            catalog_tx_ids: catalog_tx_ids.unwrap_or_default(),
            reattestation: o.optional("reattestation", |field| {
                let mut o = field.object()?;
                Ok((Anchor::read(o.get("anchor")?)?, read_path(&mut o)?))
            })?,
            withdrawal: None,
        })
    }

    pub fn entry(&self) -> &Entry {
        &self.record.entry
    }

    pub fn stands(&self) -> bool {
        !self.withdrawn && self.entry().withdraws.is_none()
    }
}

pub struct Answer {
    pub domain: String,
    pub optouts: Vec<Bundle>,
    pub pending: bool,
    pub attestation: Option<Signature>,
}

impl Answer {
    fn read(o: &mut Object) -> Checked<Self> {
        let pending = o.optional("anchor_pending", Field::flag)?;
        ensure!(pending != Some(false), Malformed, "anchor_pending must be true or absent");
        Ok(Self {
            domain: o.get("domain")?.domain()?,
            optouts: o.get("optouts")?.list(.., Bundle::read)?,
            pending: pending.is_some(),
            attestation: o.optional("no_optouts_attestation", Signature::read)?,
        })
    }

    fn read_result(field: Field) -> Checked<Option<Self>> {
        let mut o = field.object()?;
        if o.has("optouts") {
            return Self::read(&mut o).map(Some);
        }
        o.get("domain")?;
        read_problem(o.get("error")?).map(|_| None)
    }

    pub fn stands(&self) -> bool {
        self.optouts.iter().any(Bundle::stands)
    }
}

fn read_problem(field: Field) -> Checked<String> {
    let mut o = field.object()?;
    o.get("message")?.text().and(o.get("code")?.text())
}

pub struct Reply {
    pub lookup_at: Time,
    pub as_of: Option<Time>,
    pub network: Option<String>,
    pub degraded: bool,
    pub proof: Option<Proof>,
    /// One, or of a bulk reply the results that are not errors.
    pub answers: Vec<Answer>,
    pub is_bulk: bool,
    pub bulk_attestation: Option<Signature>,
}

impl Reply {
    pub fn read(field: Field) -> Checked<Self> {
        let mut o = field.object()?;
        o.get("registry_version")?.one_of(&["v1"])?;
        o.optional("error", read_problem)?;
        let is_bulk = o.has("results");
        let (answers, bulk_attestation) = if is_bulk {
            let results = o.get("results")?.list(.., Answer::read_result)?;
            (results.into_iter().flatten().collect(), o.optional("bulk_attestation", Signature::read)?)
        } else {
            (vec![Answer::read(&mut o)?], None)
        };
        Ok(Self {
            lookup_at: o.get("lookup_at")?.time()?,
            as_of: o.optional("as_of", Field::time)?,
            network: o.optional("network", Field::text)?,
            degraded: o.optional("degraded_components", |names| names.list(.., Field::text))?.is_some(),
            proof: o.optional("proof", Proof::read)?,
            answers,
            is_bulk,
            bulk_attestation,
        })
    }
}

pub struct NameProof {
    pub domain: String,
    pub records: Vec<Entry>,
    pub bucket: String,
    pub path: String,
}

impl NameProof {
    fn read(field: Field) -> Checked<Self> {
        let mut o = field.object()?;
        let domain = o.get("domain")?.domain()?;
        let records = o.get("records")?.list(.., |field| {
            let mut o = field.object()?;
            let (withdraws, leaf) = (o.optional("withdraws_submission_id", Field::id)?, o.get("leaf_hash")?.hash()?);
            Entry::read(&mut o, domain.clone(), withdraws, leaf)
        })?;
        Ok(Self { domain, records, bucket: o.get("bucket")?.base64()?, path: o.get("path")?.base64()? })
    }
}

pub struct Proof {
    pub checkpoint: Checkpoint,
    pub anchor: Anchor,
    pub names: Vec<NameProof>,
    pub later: Vec<Bundle>,
}

impl Proof {
    fn read(field: Field) -> Checked<Self> {
        let mut o = field.object()?;
        Ok(Self {
            checkpoint: Checkpoint::read(o.get("checkpoint")?)?,
            anchor: Anchor::read(o.get("anchor")?)?,
            names: o.get("names")?.list(.., NameProof::read)?,
            later: o.get("later_records")?.list(.., Bundle::read)?,
        })
    }
}
