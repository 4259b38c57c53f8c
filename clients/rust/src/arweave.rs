//! What an Arweave wallet signs, for layer-1 transactions and bundled data items.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rsa::signature::Verifier;
use rsa::{BoxedUint, PublicKey, pss};
use sha2::{Digest, Sha256, Sha384};

use crate::crypto::Hash;
use crate::gateway::{Header, Tag};

const RSA_BYTES: usize = 512;
/// Everything the registry anchors fits in one of Arweave's chunks, so its data root is a tree of one leaf.
const MAX_BODY_BYTES: usize = 256 * 1024 - 1;

/// Arweave's hash of nested lists. `blob` and `list` make one for bytes and for a list.
type DeepHash = [u8; 48];

fn sha384(data: impl AsRef<[u8]>) -> DeepHash {
    Sha384::digest(data).into()
}

fn blob(data: impl AsRef<[u8]>) -> DeepHash {
    sha384([sha384(format!("blob{}", data.as_ref().len())), sha384(data)].concat())
}

fn list(items: &[DeepHash]) -> DeepHash {
    items.iter().fold(sha384(format!("list{}", items.len())), |hash, &item| sha384([hash, item].concat()))
}

pub fn from_base64url(text: &str) -> Option<Vec<u8>> {
    BASE64_URL_SAFE_NO_PAD.decode(text).ok()
}

/// A wallet's address is the hash of its RSA modulus, and a transaction's id the hash of its signature.
fn id_of(bytes: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Hash::of(bytes).0)
}

fn signer_of(tx_id: &str, owner: &[u8], signature: &[u8], fields: DeepHash) -> Option<String> {
    if id_of(signature) != tx_id || owner.len() > RSA_BYTES {
        return None;
    }
    // Wallets use the longest salt that fits, the hash's length, or none.
    let mut salt_lengths = [owner.len().checked_sub(34)?, 32, 0].into_iter();
    let key = PublicKey::new(BoxedUint::from_be_slice_vartime(owner), 65_537_u32.into()).ok()?;
    let signature = pss::Signature::try_from(signature).ok()?;
    let verifies = |salt| pss::VerifyingKey::<Sha256>::new_with_salt_len(key.clone(), salt).verify(&fields, &signature);
    salt_lengths.any(|salt| verifies(salt).is_ok()).then(|| id_of(owner))
}

fn data_root(body: &[u8]) -> String {
    if body.is_empty() {
        return String::new();
    }
    let size = [&[0; 24][..], &(body.len() as u64).to_be_bytes()].concat();
    id_of(&[Hash::of(Hash::of(body).0).0, Hash::of(size).0].concat())
}

/// The wallet that signed `body` as layer-1 transaction `tx_id`, if the three belong together.
pub fn transaction_owner(tx_id: &str, header: &Header, body: &[u8]) -> Option<String> {
    if body.len() > MAX_BODY_BYTES || header.data_size != body.len().to_string() || header.data_root != data_root(body)
    {
        return None;
    }
    let decoded = |text: &str| from_base64url(text).map(blob);
    let tags = header.tags.iter().map(|Tag { name, value }| Some(list(&[decoded(name)?, decoded(value)?])));
    let fields = list(&[
        blob("2"),
        decoded(&header.owner)?,
        decoded(&header.target)?,
        blob(&header.quantity),
        blob(&header.reward),
        decoded(&header.last_tx)?,
        list(&tags.collect::<Option<Vec<_>>>()?),
        blob(&header.data_size),
        decoded(&header.data_root)?,
    ]);
    signer_of(tx_id, &from_base64url(&header.owner)?, &from_base64url(&header.signature)?, fields)
}

/// The same for an ANS-104 data item, signed by an Arweave wallet.
pub fn data_item_owner(tx_id: &str, header: &[u8], body: &[u8]) -> Option<String> {
    fn optional(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
        let (&present, rest) = bytes.split_first().filter(|&(&present, _)| present <= 1)?;
        rest.split_at_checked(32 * usize::from(present))
    }
    let (signature, rest) = header.strip_prefix(&[1, 0])?.split_at_checked(RSA_BYTES)?;
    let (owner, rest) = rest.split_at_checked(RSA_BYTES)?;
    let (target, rest) = optional(rest)?;
    let (anchor, rest) = optional(rest)?;
    let (_tag_count, rest) = rest.split_at_checked(8)?;
    let (_, tags) =
        rest.split_first_chunk().filter(|&(&length, tags)| u64::from_le_bytes(length) == tags.len() as u64)?;
    let fields: [&[u8]; 8] = [b"dataitem", b"1", b"1", owner, target, anchor, tags, body];
    signer_of(tx_id, owner, signature, list(&fields.map(blob)))
}
