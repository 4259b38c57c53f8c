//! The key catalog, and the rules of its chain.

use crate::crypto::Hash;
use crate::documents::{Realm, Signature, Signed, read_kind};
use crate::fields::Field;
use crate::report::Checked;
use crate::time::Time;

pub const CATALOG_TYPE: &str = "registry_key_catalog";

pub struct Key {
    pub version: u32,
    pub public_key: String,
    pub from: Time,
    until: Option<Time>,
    pub compromised: bool,
}

impl Key {
    fn read(field: Field) -> Checked<Self> {
        field.closed(|o| {
            Ok(Self {
                version: o.get("version")?.key_version()?,
                public_key: o.get("public_key")?.public_key()?,
                from: o.get("valid_from")?.time()?,
                until: o.get("valid_until")?.nullable(Field::time)?,
                compromised: o.get("compromised")?.flag()?,
            })
        })
    }

    /// A compromise with no date could have happened at any time.
    pub fn has_ended(&self, at: Time) -> bool {
        self.until.map_or(self.compromised, |until| at > until)
    }

    /// A later catalog may close a window or declare a compromise. It may not rewrite a key's past or reopen it.
    fn continues(&self, was: &Self) -> bool {
        (&self.public_key, self.version, self.from) == (&was.public_key, was.version, was.from)
            && was.until.is_none_or(|closed| self.until.is_some_and(|until| until <= closed))
            && (self.compromised || !was.compromised)
    }
}

pub struct Catalog {
    signed: Signed,
    hash: Hash,
    pub sequence: u64,
    previous: Option<Hash>,
    /// Oldest first, and never empty. The last one signs.
    keys: Vec<Key>,
    pub wallets: Vec<String>,
    endorsement: Option<Signature>,
}

impl Catalog {
    pub fn read(field: Field) -> Checked<Self> {
        let link = |field: Field| {
            field.closed(|o| o.get("arweave_tx_id")?.nullable(Field::arweave_id).and(o.get("sha256")?.hash()))
        };
        field.closed(|o| {
            read_kind(o, &[CATALOG_TYPE])?;
            o.get("issued_at")?.time()?;
            o.get("reason")?.one_of(&["initial", "rotation", "retirement", "compromise", "wallet", "wind_down"])?;
            let (signed, hash) = Signed::statement(o)?;
            Ok(Self {
                signed,
                hash,
                sequence: o.get("sequence")?.positive()?,
                previous: o.get("previous")?.nullable(link)?,
                keys: o.get("keys")?.list(1.., Key::read)?,
                wallets: o.get("wallets")?.list(1.., Field::arweave_id)?,
                endorsement: o.optional("previous_key_signature", Signature::read)?,
            })
        })
    }

    pub fn newest_key(&self) -> &Key {
        &self.keys[self.keys.len() - 1]
    }

    pub fn key(&self, public_key: &str) -> Option<&Key> {
        self.keys.iter().find(|key| key.public_key == public_key)
    }

    pub fn lists_wallet(&self, address: &str) -> bool {
        self.wallets.iter().any(|wallet| wallet == address)
    }

    pub fn is_self_signed(&self, realm: &Realm) -> bool {
        self.signed.signature.public_key == self.newest_key().public_key && self.signed.require(realm).is_ok()
    }

    pub fn follows(&self, previous: &Self) -> bool {
        self.sequence == previous.sequence + 1
            && self.previous == Some(previous.hash)
            && self.keys.len() >= previous.keys.len()
            && self.keys.iter().zip(&previous.keys).all(|(now, was)| now.continues(was))
            && previous.wallets.iter().all(|wallet| self.lists_wallet(wallet))
    }

    /// Whether the key in charge signed `next`. After a wind-down no key is in charge.
    pub fn endorses(&self, next: &Self) -> bool {
        let key = self.newest_key();
        let mut signatures = [&next.signed.signature].into_iter().chain(&next.endorsement);
        key.until.is_none()
            && signatures.any(|one| one.public_key == key.public_key && one.require_over(&next.signed.message).is_ok())
    }
}
