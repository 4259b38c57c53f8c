//! Finds the key catalogs on Arweave. They are never taken from the evidence: a forger would leave one out.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::rc::Rc;

use crate::arweave::transaction_owner;
use crate::catalog::{CATALOG_TYPE, Catalog};
use crate::documents::Realm;
use crate::fields::Field;
use crate::gateway::{Filter, Gateway, Indexed, search};
use crate::json;
use crate::report::{Checked, Finding, ensure, finding};
use crate::time::{DAY, Time};
use crate::trust::Trust;

const MAX_CANDIDATES: usize = 1000;
/// How far ahead of a key's first catalog a stranger who has only just seen the key might get an upload mined.
const HEAD_START: i64 = DAY;

/// A mined upload under the catalog's tags. It has a `catalog` if that is self-signed and of this realm.
struct Candidate {
    tx_id: String,
    owner: String,
    mined_at: Time,
    body: Option<Vec<u8>>,
    catalog: Option<Rc<Catalog>>,
}

impl Candidate {
    fn not_served(&self) -> Finding {
        finding!(GatewayUnavailable, "the gateway lists the key catalog {} but does not serve it", self.tx_id)
    }

    /// Tells junk that was really uploaded from an error page in a catalog's place.
    fn is_as_uploaded(&self, gateway: &dyn Gateway) -> bool {
        let owner = |body: &[u8]| transaction_owner(&self.tx_id, &gateway.header(&self.tx_id).ok()??, body);
        self.body.as_deref().and_then(owner).is_some()
    }
}

fn candidates(gateway: &dyn Gateway, realm: &Realm, filter: Filter) -> impl Iterator<Item = Checked<Candidate>> {
    let mined = search(gateway, filter).filter_map(|found| match found {
        Ok(Indexed { id, owner, block }) => Some(Ok((id, owner, block?.time()))),
        Err(error) => Some(Err(error)),
    });
    mined.enumerate().map(move |(n, found)| {
        let (tx_id, owner, mined_at) = found?;
        ensure!(n < MAX_CANDIDATES, GatewayUnavailable, "the gateway lists too many key catalogs to read");
        // A stranger can make an upload that no gateway serves, or that is too large to fetch.
        let body = gateway.body(&tx_id).ok().flatten();
        let catalog = body.as_ref().and_then(|body| Catalog::read(Field::root(&json::parse(body).ok()?)).ok());
        let catalog = catalog.filter(|catalog| catalog.is_self_signed(realm)).map(Rc::new);
        Ok(Candidate { tx_id, owner, mined_at, body, catalog })
    })
}

/// The earliest catalog that `key` signed and a wallet listed in it uploaded. An upload that cannot be read may be
/// that catalog, so it is passed over only for one mined soon after it.
fn first_catalog_of(gateway: &dyn Gateway, realm: &Realm, key: &str) -> Checked<Option<Rc<Catalog>>> {
    let filter = Filter { tags: realm.tags(CATALOG_TYPE, Some(("Signing-Key", key))), ..Filter::default() };
    let mut unread: Option<Candidate> = None;
    for candidate in candidates(gateway, realm, filter) {
        let candidate = candidate?;
        if unread.as_ref().is_some_and(|unread| candidate.mined_at.since(unread.mined_at) > HEAD_START) {
            break;
        }
        match &candidate.catalog {
            Some(catalog) if catalog.newest_key().public_key == key && catalog.lists_wallet(&candidate.owner) => {
                return Ok(candidate.catalog);
            }
            None if unread.is_none() && !candidate.is_as_uploaded(gateway) => unread = Some(candidate),
            _ => {}
        }
    }
    unread.map_or(Ok(None), |unread| Err(unread.not_served()))
}

/// Follows the earliest successor that has both the key in charge and a listed wallet, up to a compromise.
/// Returns the last catalog reached, and those that are disputed.
fn walk(current: &Rc<Catalog>, uploads: &[(Rc<Catalog>, Candidate)]) -> (Rc<Catalog>, Vec<Rc<Catalog>>) {
    let listed = uploads.iter().filter(|(_, upload)| current.lists_wallet(&upload.owner));
    let mut successors = listed.map(|(next, _)| next).filter(|next| next.follows(current));
    let in_charge = &current.newest_key().public_key;
    if successors.clone().any(|next| next.key(in_charge).is_some_and(|key| key.compromised)) {
        let later = uploads.iter().map(|(catalog, _)| catalog).filter(|catalog| catalog.sequence > current.sequence);
        return (current.clone(), later.cloned().collect());
    }
    successors.find(|next| current.endorses(next)).map_or((current.clone(), Vec::new()), |next| walk(next, uploads))
}

/// Searches again for as long as the catalogs found name more wallets.
fn follow_chain(gateway: &dyn Gateway, realm: &Realm, first: &Rc<Catalog>, pinned: &[String]) -> Checked<Trust> {
    let mut wallets: BTreeSet<_> = first.wallets.iter().cloned().collect();
    loop {
        let searched = wallets.len();
        let owners = wallets.iter().cloned().collect();
        let mut uploads = Vec::new();
        for upload in candidates(gateway, realm, Filter { ids: vec![], owners, tags: realm.tags(CATALOG_TYPE, None) }) {
            let upload = upload?;
            // The registry's wallets upload no junk, so an unreadable upload could be hiding a catalog.
            uploads.push((upload.catalog.clone().ok_or_else(|| upload.not_served())?, upload));
        }
        let (catalog, disputed) = walk(first, &uploads);
        wallets.extend(disputed.iter().chain([&catalog]).flat_map(|listing| listing.wallets.clone()));
        if wallets.len() == searched {
            let catalog_tx_ids = uploads.into_iter().map(|(_, upload)| upload.tx_id).collect();
            return Ok(Trust { pinned: pinned.to_vec(), catalog: Some(catalog), disputed, catalog_tx_ids });
        }
    }
}

/// Starts from the newest pinned key, not from the longest chain: whoever stole an older key can lengthen its chain.
pub fn resolve_trust(gateway: Option<&dyn Gateway>, realm: &Realm, pinned: &[String]) -> Checked<Trust> {
    let pinned_only = Trust { pinned: pinned.to_vec(), ..Trust::default() };
    let Some(gateway) = gateway else { return Ok(pinned_only) };
    let mut found = Vec::new();
    for key in pinned {
        found.extend(first_catalog_of(gateway, realm, key)?);
    }
    let Some(newest) = found.iter().min_by_key(|first| Reverse(first.sequence)) else { return Ok(pinned_only) };
    for other in &found {
        let (a, b) = (&other.newest_key().public_key, &newest.newest_key().public_key);
        ensure!(newest.key(a).is_some(), CatalogNotFound, "no key catalog links the pinned keys {a} and {b}: pin one");
    }
    follow_chain(gateway, realm, newest, pinned)
}
