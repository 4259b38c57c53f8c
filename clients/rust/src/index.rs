//! The domain index, and whether an answer leaves out anything that the index holds.

use std::collections::{HashMap, HashSet};

use crate::answers::CLOCK_SLACK;
use crate::crypto::{Hash, MerklePath, from_base64};
use crate::documents::Entry;
use crate::domain::self_and_ancestors;
use crate::evidence::{Answer, Bundle, NameProof, Proof, Reply};
use crate::report::{Checked, ensure, finding};

fn extend(history: Hash, Entry { id, leaf, scope, withdraws, .. }: &Entry) -> Hash {
    let text = format!("{id}|{leaf}|{scope}|{}", withdraws.as_deref().unwrap_or_default());
    Hash::of([&history.0, text.as_bytes()].concat())
}

/// The root of the index in which the proof's records are all that the name has, which may be none.
fn index_root(proof: &NameProof, depth: u64) -> Option<Hash> {
    let (bucket, path) = (from_base64(&proof.bucket)?, from_base64(&proof.path)?);
    // A bucket lists, in order, the hash of each name in it and the hash chain of that name's records.
    let ((entries, []), (siblings, [])) = (bucket.as_chunks::<64>(), path.as_chunks::<32>()) else { return None };
    let Hash(name) = Hash::of(&proof.domain);
    let listed = entries.iter().find_map(|entry| entry.strip_prefix(&name)).unwrap_or(&[0; 32]);
    // With a name listed twice, two readers could each believe a different history.
    if !entries.is_sorted_by(|a, b| a[..32] < b[..32]) || listed != proof.records.iter().fold(Hash::default(), extend).0
    {
        return None;
    }
    let index = u64::from_be_bytes(*name.first_chunk()?) >> (64 - depth);
    MerklePath { index, siblings: siblings.iter().copied().map(Hash).collect() }.root(Hash::leaf(&bucket), 1 << depth)
}

pub fn check_completeness(reply: &Reply, Proof { checkpoint, names, later, .. }: &Proof) -> Checked {
    let mut known = HashMap::new();
    for name in names {
        let holds = index_root(name, checkpoint.index_depth) == Some(checkpoint.index_root);
        ensure!(holds, BadIndexProof, "the proof for {} does not lead to the anchored index", name.domain);
        known.insert(name.domain.as_str(), Vec::from_iter(&name.records));
    }
    let attached = later.iter().chain(reply.answers.iter().flat_map(|answer| &answer.optouts));
    for Bundle { id, anchor, .. } in attached.clone() {
        let in_time = anchor.time.since(reply.lookup_at) <= CLOCK_SLACK;
        ensure!(in_time, StatusMismatch, "record {id} was anchored after the lookup");
    }
    // Otherwise a withdrawal that was kept out of the log, and so from its publisher's monitor, would end an opt-out.
    for bundle in attached.filter(|bundle| bundle.anchor.time <= checkpoint.complete_through) {
        let Entry { id, domain, leaf, .. } = bundle.entry();
        let indexed = known.get(domain.as_str()).is_none_or(|entries| entries.iter().any(|entry| entry.leaf == *leaf));
        ensure!(indexed, OmittedBatch, "record {id} was anchored in time, and the index leaves it out");
    }

    for entry in later.iter().map(Bundle::entry) {
        known.entry(&entry.domain).and_modify(|entries| entries.push(entry));
    }
    reply.answers.iter().try_for_each(|answer| require_complete(answer, &known))
}

/// Works out what stands from the known records, and compares the answer with that.
fn require_complete(Answer { domain, optouts, .. }: &Answer, known: &HashMap<&str, Vec<&Entry>>) -> Checked {
    let mut records: Vec<_> = optouts.iter().map(Bundle::entry).collect();
    for name in self_and_ancestors(domain) {
        records.extend(known.get(name).ok_or_else(|| finding!(BadIndexProof, "there is no proof for {name}"))?);
    }
    let withdrawn: HashSet<_> = records.iter().filter_map(|one| Some((&one.domain, one.withdraws.as_ref()?))).collect();
    let is_withdrawn = |entry: &Entry| withdrawn.contains(&(&entry.domain, &entry.id));
    let shown: Vec<_> = optouts.iter().filter(|bundle| bundle.stands()).map(Bundle::entry).collect();

    for standing in records.iter().filter(|one| one.withdraws.is_none() && one.covers(domain) && !is_withdrawn(one)) {
        let is_shown = shown.iter().any(|entry| entry.leaf == standing.leaf);
        ensure!(is_shown, IncompleteAnswer, "the answer for {domain} leaves out opt-out {}", standing.id);
    }
    for entry in shown {
        ensure!(!is_withdrawn(entry), StatusMismatch, "opt-out {} is shown as standing, and was withdrawn", entry.id);
    }
    Ok(())
}
