//! The checks that show a proof's checkpoint to be the registry's own, and recent.

use std::rc::Rc;

use crate::answers::CLOCK_SLACK;
use crate::checkpoint::{CHECKPOINT_TYPE, Checkpoint};
use crate::evidence::{Proof, Reply};
use crate::fields::Field;
use crate::gateway::{Filter, Indexed, search};
use crate::index::check_completeness;
use crate::report::{Checked, ensure, finding, worst};
use crate::time::{MINUTE, Time};
use crate::trust::TimeSource;
use crate::verifier::Verifier;

/// How long a registry may take to hear that its next checkpoint was mined.
const NEWS_DELAY: i64 = 15 * MINUTE;

pub struct MinedCheckpoint {
    checkpoint: Checkpoint,
    tx_id: String,
    at: Time,
}

impl Verifier {
    pub(crate) fn check_proof(&self, reply: &Reply) -> Checked {
        let Some(proof) = &reply.proof else {
            if !self.options.require_proof {
                return Ok(());
            }
            ensure!(!reply.degraded, RegistryDegraded, "a degraded registry gave no proof");
            return Err(finding!(MissingProof, "the reply has no proof: look the name up with proof=true"));
        };
        worst([
            worst(proof.later.iter().map(|bundle| self.check_bundle(bundle, None))),
            self.check_checkpoint(reply, proof).and_then(|()| self.check_freshness(reply.lookup_at, &proof.checkpoint)),
            check_completeness(reply, proof),
        ])
    }

    fn check_checkpoint(&self, reply: &Reply, Proof { checkpoint, anchor, .. }: &Proof) -> Checked {
        ensure!(reply.as_of.is_none(), Malformed, "a proof describes the present, and cannot go with as_of");
        checkpoint.signed.require(&self.realm)?;
        checkpoint.require_consistent()?;
        // A later checkpoint could show as withdrawn what still stood at the lookup.
        let in_time = checkpoint.issued_at <= reply.lookup_at && anchor.time.since(reply.lookup_at) <= CLOCK_SLACK;
        ensure!(in_time, BadCheckpoint, "the checkpoint is later than the lookup of {}", reply.lookup_at);
        let document = self.statement_at(anchor)?;
        ensure!(document.json == checkpoint.json, BodyMismatch, "transaction {} holds another document", anchor.tx_id);
        self.trust()?.require_catalog()?;
        self.require_anchored_by(anchor, &document.owner, &checkpoint.signed.signature)
    }

    /// Those of one sequence from the registry's wallets, under a key that was trusted at the time.
    fn mined_checkpoints(&self, sequence: u64) -> Checked<Rc<Vec<MinedCheckpoint>>> {
        self.checkpoints.get(sequence, || {
            let trust = self.trust()?;
            let tags = self.realm.tags(CHECKPOINT_TYPE, Some(("Sequence", &sequence.to_string())));
            let filter = Filter { ids: vec![], owners: trust.require_catalog()?.wallets.clone(), tags };
            let mut mined = Vec::new();
            for found in search(self.gateway()?, filter) {
                let Indexed { id: tx_id, block: Some(block), .. } = found? else { continue };
                if let Ok(checkpoint) = Checkpoint::read(Field::root(&self.listed_json(&tx_id)?))
                    && checkpoint.sequence == sequence
                    && checkpoint.signed.require(&self.realm).is_ok()
                    && trust.require_key(&checkpoint.signed.signature, block.time(), TimeSource::Block).is_ok()
                {
                    mined.push(MinedCheckpoint { checkpoint, tx_id, at: block.time() });
                }
            }
            Ok(mined)
        })
    }

    /// An old checkpoint proves only what is old. A registry with something to hide would offer one.
    fn check_freshness(&self, lookup_at: Time, own: &Checkpoint) -> Checked {
        let (successors, peers) = (self.mined_checkpoints(own.sequence + 1)?, self.mined_checkpoints(own.sequence)?);
        let rival = peers.iter().find(|peer| peer.checkpoint.hash != own.hash);
        if let Some(rival) = rival.or(successors.iter().find(|next| next.checkpoint.previous != Some(own.hash))) {
            return Err(finding!(
                ForkedLog,
                "transaction {} holds a checkpoint that contradicts this one",
                rival.tx_id
            ));
        }
        let (age, limit) = (lookup_at.since(own.complete_through), self.options.max_checkpoint_age.as_secs());
        let recent = i128::from(age) <= i128::from(limit);
        ensure!(recent, StaleCheckpoint, "the checkpoint was {age} seconds old at the lookup, and may be {limit}");
        for &MinedCheckpoint { at, .. } in successors.iter() {
            ensure!(lookup_at.since(at) <= NEWS_DELAY, StaleCheckpoint, "a newer checkpoint was mined at {at}");
        }
        Ok(())
    }
}
