//! The checks on one anchored record, from its signature to its block.

use crate::crypto::{Hash, MerklePath};
use crate::documents::{Batch, Entry, Reattestation};
use crate::evidence::{Anchor, Bundle};
use crate::fields::Field;
use crate::report::{Checked, Code, ensure, finding, worst};
use crate::trust::{TimeSource, Trust};
use crate::verifier::Verifier;

fn check_record(bundle: &Bundle, asked: Option<&str>) -> Checked {
    let entry @ Entry { id, domain, scope, leaf, .. } = bundle.entry();
    if let Some(asked) = asked {
        ensure!(
            entry.covers(asked),
            DomainNotCovered,
            "the record for {domain} (scope {scope}) does not cover {asked}"
        );
    }
    ensure!(*id == bundle.id, MessageMismatch, "the record is that of submission {id}, not {}", bundle.id);
    bundle.signature.require_over(&bundle.record.message)?;
    ensure!(*leaf == bundle.leaf, LeafMismatch, "record {id} does not hash to leaf_hash");
    let included = bundle.path.root(*leaf, bundle.size) == Some(bundle.root);
    ensure!(included, BadInclusionProof, "the Merkle path does not lead from record {id} to the root");
    Ok(())
}

/// Sets aside the finding of a compromise, which a re-attestation may still answer, and fails on any other.
fn defer_compromise(result: Checked) -> Checked<Checked> {
    match result {
        Err(finding) if finding.code != Code::KeyCompromised => Err(finding),
        deferred => Ok(deferred),
    }
}

impl Verifier {
    pub(crate) fn check_bundle(&self, bundle: &Bundle, asked: Option<&str>) -> Checked {
        self.realm.require(&bundle.record.realm)?;
        check_record(bundle, asked)?;
        worst([
            self.check_transaction(bundle),
            self.check_batch(bundle),
            self.check_block(&bundle.anchor),
            self.check_keys(bundle),
        ])
    }

    fn check_transaction(&self, bundle: &Bundle) -> Checked {
        let (document, trust) = (self.document(&bundle.anchor)?, self.trust()?);
        if !bundle.catalog_tx_ids.is_empty() {
            trust.require_catalog()?;
        }
        trust.require_wallet(&document.owner)
    }

    fn anchored_batch(&self, anchor: &Anchor) -> Checked<Batch> {
        Batch::read(Field::root(&self.document(anchor)?.json))
            .map_err(|why| finding!(BatchMismatch, "transaction {} holds no batch ({})", anchor.tx_id, why.detail))
    }

    fn check_batch(&self, bundle: &Bundle) -> Checked {
        let Batch { signed, id, root, size } = self.anchored_batch(&bundle.anchor)?;
        signed.require(&self.realm)?;
        ensure!(root == bundle.root, BatchMismatch, "the anchored root is {root}");
        ensure!(size == bundle.size, TreeSizeMismatch, "the anchored batch has {size} leaves, not {}", bundle.size);
        ensure!(bundle.batch_id.as_ref().is_none_or(|named| *named == id), BatchMismatch, "the anchored batch is {id}");
        Ok(())
    }

    fn check_keys(&self, bundle: &Bundle) -> Checked {
        let trust = self.trust()?;
        let may_lack_catalog = self.gateway().is_err() || trust.lags_behind(&bundle.catalog_tx_ids);
        self.check_signers(&trust, bundle).map_err(|found| match found.code {
            Code::UntrustedKey if may_lack_catalog => {
                finding!(CatalogNotFound, "{}, as far as the catalogs at hand show", found.detail)
            }
            _ => found,
        })
    }

    fn check_signers(&self, trust: &Trust, bundle: &Bundle) -> Checked {
        // A stranger's key is a forgery even when its transaction is nowhere to be found.
        let block = self.block(&bundle.anchor);
        let at = block.as_ref().map_or(bundle.anchor.time, |block| block.time());
        let of_record = defer_compromise(trust.require_key(&bundle.signature, at, TimeSource::Block))?;
        block?;
        let batch = self.anchored_batch(&bundle.anchor)?;
        let of_batch = defer_compromise(trust.require_key(&batch.signed.signature, at, TimeSource::Block))?;
        match (of_batch.and(of_record), &bundle.reattestation) {
            (Err(_), Some((anchor, path))) => self.check_reattestation(&batch, anchor, path),
            (result, _) => result,
        }
    }

    /// After a compromise the new key vouches for a batch's signed message, and so for every record under its root.
    fn check_reattestation(&self, batch: &Batch, anchor: &Anchor, path: &MerklePath) -> Checked {
        let document = self.statement_at(anchor)?;
        let Reattestation { signed, root, size } = Reattestation::read(Field::root(&document.json))
            .map_err(|_| finding!(BatchMismatch, "transaction {} holds no re-attestation", anchor.tx_id))?;
        signed.require(&self.realm)?;
        self.require_anchored_by(anchor, &document.owner, &signed.signature)?;
        let covered = path.root(Hash::leaf(&batch.signed.message), size) == Some(root);
        ensure!(covered, BadInclusionProof, "the re-attestation does not cover batch {}", batch.id);
        Ok(())
    }
}
