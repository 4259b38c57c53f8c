use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signature, VerifyingKey};
use sha2::{Digest, Sha256};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Hash(pub [u8; 32]);

impl Hash {
    pub fn of(data: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(data).into())
    }

    /// RFC 6962 §2.1.
    pub fn leaf(data: impl AsRef<[u8]>) -> Self {
        Self::of([&[0], data.as_ref()].concat())
    }

    fn node(left: Self, right: Self) -> Self {
        Self::of([&[1], &left.0[..], &right.0[..]].concat())
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

pub struct MerklePath {
    pub index: u64,
    pub siblings: Vec<Hash>,
}

impl MerklePath {
    /// RFC 9162 §2.1.3.2. It binds `size` only loosely, so that must be checked against something signed.
    pub fn root(&self, leaf: Hash, size: u64) -> Option<Hash> {
        let (mut index, mut last) = (self.index, size.checked_sub(1)?);
        let (mut hash, mut siblings) = (leaf, self.siblings.iter());
        while last > 0 {
            // The last node of a level with an odd count has no sibling, and moves up unchanged.
            if index % 2 == 1 {
                hash = Hash::node(*siblings.next()?, hash);
            } else if index < last {
                hash = Hash::node(hash, *siblings.next()?);
            }
            (index, last) = (index / 2, last / 2);
        }
        (self.index < size && siblings.next().is_none()).then_some(hash)
    }
}

/// Strict RFC 8032: the key and R must be of prime order, because libraries disagree on any other.
pub fn verify_ed25519(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    let (Ok(key), Ok(signature)) = (VerifyingKey::try_from(key), Signature::from_slice(signature)) else {
        return false;
    };
    // verify_strict refuses small orders, and with such a key its equation keeps R in the subgroup.
    let point = key.to_edwards();
    point.is_torsion_free()
        && point.compress().as_bytes() == key.as_bytes()
        && key.verify_strict(message, &signature).is_ok()
}

pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(text).ok()
}

pub fn signed_by(public_key: &str, message: &str, signature: &[u8]) -> bool {
    from_base64(public_key).is_some_and(|key| verify_ed25519(&key, message.as_bytes(), signature))
}
