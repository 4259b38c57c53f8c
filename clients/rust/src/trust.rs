//! Which keys and wallets may speak for the registry.

use std::rc::Rc;

use crate::catalog::Catalog;
use crate::documents::Signature;
use crate::report::{Checked, ensure, finding};
use crate::time::Time;

#[derive(Default)]
pub struct Trust {
    pub pinned: Vec<String>,
    /// The newest catalog that a pinned key leads to. Absent until the registry has anchored one.
    pub catalog: Option<Rc<Catalog>>,
    /// After a compromise, every later catalog, the operator's or a thief's. They can take trust away but give none.
    pub disputed: Vec<Rc<Catalog>>,
    pub catalog_tx_ids: Vec<String>,
}

/// Who vouches for a time. A thief can write any time into an attestation, but not into a block.
#[derive(PartialEq)]
pub enum TimeSource {
    Block,
    Signer,
}

impl Trust {
    pub fn require_catalog(&self) -> Checked<&Catalog> {
        let catalog = self.catalog.as_deref();
        catalog.ok_or_else(|| finding!(CatalogNotFound, "the gateway has no key catalog for the pinned key"))
    }

    pub fn require_key(
        &self,
        Signature { public_key, version, .. }: &Signature,
        at: Time,
        source: TimeSource,
    ) -> Checked {
        let mut entries: Vec<_> = self.disputed.iter().filter_map(|catalog| catalog.key(public_key)).collect();
        let Some(trusted) = self.catalog.as_ref().and_then(|catalog| catalog.key(public_key)) else {
            if self.pinned.contains(public_key) {
                return Ok(());
            }
            ensure!(!entries.is_empty(), UntrustedKey, "{public_key} is neither a pinned key nor chained to one");
            let advice = format!("confirm {public_key} with the registry's operator, then pin it");
            return Err(finding!(NewKeyMustBePinned, "the chain of keys ends at a compromise: {advice}"));
        };
        ensure!(trusted.version == *version, UntrustedKey, "{public_key} is v{}, not v{version}", trusted.version);

        // A thief with the wallet can anchor catalogs too, so the strictest word on the key counts.
        entries.push(trusted);
        let expired = entries.iter().any(|key| key.has_ended(at));
        let stolen = entries.iter().any(|key| key.compromised) && (expired || source == TimeSource::Signer);
        ensure!(!stolen, KeyCompromised, "key v{version} is declared compromised, and proves nothing for {at}");
        ensure!(at >= trusted.from && !trusted.has_ended(at), KeyOutsideWindow, "key v{version} is not valid at {at}");
        ensure!(!expired, NewKeyMustBePinned, "a catalog after a compromise retires key v{version}");
        Ok(())
    }

    /// Without this, anyone could upload a real payload again and so give it a later date.
    pub fn require_wallet(&self, owner: &str) -> Checked {
        if self.catalog.as_ref().is_none_or(|catalog| catalog.lists_wallet(owner)) {
            return Ok(());
        }
        let disputed = self.disputed.iter().any(|catalog| catalog.lists_wallet(owner));
        ensure!(!disputed, NewKeyMustBePinned, "wallet {owner} is listed only after a compromise");
        Err(finding!(ForeignWallet, "the transaction was uploaded by {owner}, which is not a wallet of the registry"))
    }

    /// Whether evidence names catalogs after the gateway's, which then may have missed a rotation.
    pub fn lags_behind(&self, named: &[String]) -> bool {
        let known = &self.catalog_tx_ids;
        !known.is_empty() && named.len() > known.len() && known.iter().all(|tx_id| named.contains(tx_id))
    }
}
