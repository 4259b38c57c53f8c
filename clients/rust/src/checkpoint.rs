//! The log's checkpoints, and its head as a C2SP signed note.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::crypto::{Hash, from_base64, signed_by, verify_ed25519};
use crate::documents::{Signed, read_kind};
use crate::fields::{Field, Object};
use crate::report::{Checked, ensure};
use crate::time::Time;

pub const CHECKPOINT_TYPE: &str = "registry_checkpoint";

/// The size and root of the registry's log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogHead {
    pub origin: String,
    pub size: u64,
    pub root: [u8; 32],
}

impl LogHead {
    fn note_text(&self) -> String {
        format!("{}\n{}\n{}\n", self.origin, self.size, BASE64_STANDARD.encode(self.root))
    }
}

/// The head in a C2SP checkpoint, if one of the keys signed it. Other signatures are ignored.
pub fn open_note(note: &str, public_keys: &[String]) -> Option<LogHead> {
    let mut lines = note.strip_suffix('\n')?.split('\n');
    let (origin, size, root) = (lines.next()?, lines.next()?.parse().ok()?, from_base64(lines.next()?)?);
    let head = LogHead { origin: origin.into(), size, root: root.try_into().ok()? };
    let text = head.note_text();
    let signatures: Vec<_> =
        lines.skip(1).map(|line| line.strip_prefix("— ")?.split_once(' ')).collect::<Option<_>>()?;
    if !note.starts_with(&format!("{text}\n")) || signatures.len() > 100 {
        return None;
    }
    let is_trusted = |bytes: Vec<u8>| {
        public_keys.iter().filter_map(|key| from_base64(key)).any(|key| {
            let key_id = Hash::of([origin.as_bytes(), b"\n\x01", &key].concat());
            bytes.strip_prefix(&key_id.0[..4]).is_some_and(|signature| verify_ed25519(&key, text.as_bytes(), signature))
        })
    };
    let mut own =
        signatures.into_iter().filter(|(name, _)| *name == origin).filter_map(|(_, bytes)| from_base64(bytes));
    own.any(is_trusted).then_some(head)
}

pub struct Checkpoint {
    pub signed: Signed,
    pub hash: Hash,
    pub json: Value,
    pub sequence: u64,
    pub previous: Option<Hash>,
    pub issued_at: Time,
    pub complete_through: Time,
    pub index_depth: u64,
    pub index_root: Hash,
    head: LogHead,
    note_signature: [u8; 64],
    /// Where each new batch starts and ends in the log.
    batches: Vec<(u64, u64)>,
}

fn read_log(o: &mut Object) -> Checked<(LogHead, [u8; 64])> {
    let fits = |text: &str| (1..=255).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic() && b != b'+');
    let origin = o.get("origin")?.text_that("printable ASCII with no space or \"+\"", fits)?;
    let head = LogHead { origin, size: o.get("size")?.count()?, root: o.get("root_sha256_hex")?.hash()?.0 };
    Ok((head, o.get("note_signature")?.signature_bytes()?))
}

fn read_batch(o: &mut Object) -> Checked<(u64, u64)> {
    o.get("batch_id")?.id()?;
    o.get("merkle_root_sha256_hex")?.hash()?;
    o.get("visible_at")?.time()?;
    let start = o.get("log_start")?.count()?;
    Ok((start, start + o.get("leaf_count")?.positive()?))
}

impl Checkpoint {
    pub fn read(field: Field) -> Checked<Self> {
        let json = field.value.clone();
        let link = |field: Field| field.closed(|o| o.get("arweave_tx_id")?.arweave_id().and(o.get("sha256")?.hash()));
        let index = |o: &mut Object| Ok((o.get("depth")?.between(4..=32)?, o.get("root_sha256_hex")?.hash()?));
        field.closed(|o| {
            read_kind(o, &[CHECKPOINT_TYPE])?;
            let (signed, hash) = Signed::statement(o)?;
            let (head, note_signature) = o.get("log")?.closed(read_log)?;
            let (index_depth, index_root) = o.get("index")?.closed(index)?;
            Ok(Self {
                signed,
                hash,
                json,
                sequence: o.get("sequence")?.positive()?,
                previous: o.get("previous")?.nullable(link)?,
                issued_at: o.get("issued_at")?.time()?,
                complete_through: o.get("complete_through")?.time()?,
                index_depth,
                index_root,
                head,
                note_signature,
                batches: o.get("batches")?.list(.., |batch| batch.closed(read_batch))?,
            })
        })
    }

    pub fn require_consistent(&self) -> Checked {
        let in_order = self.complete_through <= self.issued_at;
        ensure!(in_order, BadCheckpoint, "the checkpoint claims to be complete through a time after it was issued");
        let noted = signed_by(&self.signed.signature.public_key, &self.head.note_text(), &self.note_signature);
        ensure!(noted, BadCheckpoint, "the checkpoint's note_signature does not verify");
        let first = self.batches.iter().try_rfold(self.head.size, |next, &(start, end)| (end == next).then_some(start));
        ensure!(first.is_some(), BadCheckpoint, "the checkpoint's batches do not adjoin up to the log's size");
        Ok(())
    }
}
