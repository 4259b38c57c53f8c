-- The SPP content registry. Its tree heads are rows of `documents`, and its tree is "spp" in `tiles`.

-- One row, which every change locks: so the log's order, the harvest's order and the order of commits are one.
create table spp_log (
  only_row boolean primary key default true check (only_row),
  size bigint not null default 0,
  epoch integer not null default 0,
  last_change bigint not null default 0, -- Microseconds, and never the same twice. A counter would go back in a restore.
  heads_seen bigint not null default 0, -- Up to this position in `documents`, the heads' erasures are applied.
  heads_matched bigint not null default 0, -- Up to this one, the heads are known to be heads of this log.
  halted text
);
insert into spp_log default values;

create table spp_entries (
  index bigint primary key,
  artifact_hash text collate "C" not null,
  entry json not null
);
create index spp_entries_by_hash on spp_entries (artifact_hash, index);
create trigger append_only before update or delete or truncate on spp_entries execute function refuse_change();

create table spp_publishers (
  namespace text collate "C" primary key,
  did text not null,
  name text not null,
  scopes jsonb not null,
  auto_adopt boolean not null,
  consent jsonb not null,
  keys jsonb not null, -- Every key that it has had.
  sitemap_url text not null,
  lapsed text,
  claimed_at timestamptz not null,
  observed_ms bigint not null, -- When the reading began. A slower, older one must not overwrite it.
  revision integer not null, -- Goes up with whatever its artifacts must reflect.
  harvest_round integer not null default 0,
  harvest jsonb
);
create index spp_publishers_by_key on spp_publishers using gin (keys jsonb_path_ops);

-- The present version of each id. Without a body, the row is a tombstone.
create table spp_artifacts (
  id text collate "C" primary key,
  namespace text collate "C" not null,
  erasure text collate "C" not null,
  hash text collate "C" not null,
  version bigint not null,
  state text not null check (state in ('reconstructed', 'claimed', 'adopted', 'authoritative')),
  verified boolean not null,
  signer text not null,
  signing_key text not null,
  publisher_did text,
  source jsonb not null,
  own_consent jsonb not null,
  consent jsonb not null,
  revision integer not null, -- Of its publisher, when it was last settled.
  stored_at timestamptz not null,
  expires_at timestamptz,
  change bigint not null unique,
  path text,
  body text,
  notice json
);
create index spp_artifacts_by_hash on spp_artifacts (hash);
create index spp_artifacts_by_erasure on spp_artifacts (erasure);
create index spp_artifacts_by_namespace on spp_artifacts (namespace, revision) where body is not null;
create index spp_artifacts_by_expiry on spp_artifacts (expires_at) where expires_at is not null;

-- Hashes only: the text of an earlier version is not kept.
create table spp_versions (
  id text collate "C" not null,
  change bigint not null,
  version bigint not null,
  content_hash text collate "C" not null,
  text_sha256 text not null,
  text_bytes integer not null,
  created_at timestamptz not null,
  primary key (id, change)
);
create index spp_versions_by_hash on spp_versions (content_hash);

-- What publishers have deleted, for good. `unlisted_at` is its entry in the log, until a head has listed it.
create table spp_erasures (
  erasure text collate "C" primary key,
  unlisted_at bigint
);
create index spp_erasures_unlisted on spp_erasures (unlisted_at) where unlisted_at is not null;

-- Only what may be indexed has a row here.
create table spp_search (
  id text collate "C" primary key,
  dated timestamptz not null,
  namespace text collate "C" not null,
  publisher_did text collate "C",
  state text not null,
  bytes integer not null,
  topics text[] not null,
  authors text[] not null,
  words tsvector not null
) with (autovacuum_analyze_scale_factor = 0.02, toast_tuple_target = 8160);
alter table spp_search alter words set statistics 1000;
create index spp_search_by_date on spp_search (dated, id);
create index spp_search_by_namespace on spp_search (namespace, dated, id);
create index spp_search_by_publisher on spp_search (publisher_did, dated, id);
create index spp_search_by_state on spp_search (state, dated, id);
create index spp_search_by_terms on spp_search using gin (words, topics, authors) with (gin_pending_list_limit = 512);

create table spp_ownership (
  artifact_hash text collate "C" not null,
  digest text collate "C" not null,
  artifact_id text collate "C" not null,
  body text not null,
  primary key (artifact_hash, digest)
);
create index spp_ownership_by_artifact on spp_ownership (artifact_id);

create table spp_nonces (
  did text not null,
  nonce text not null,
  expires_at timestamptz not null,
  primary key (did, nonce)
);
create index spp_nonces_by_expiry on spp_nonces (expires_at);

-- The first answer to each claim and each manifest.
create table spp_answers (
  did text not null,
  key text not null,
  body_digest text not null,
  answer json not null,
  primary key (did, key)
);

create table spp_peers (
  url text primary key,
  keys jsonb not null,
  agreement text,
  round text not null, -- Only this round's pulls count, so listing a peer again starts no second timer.
  since timestamptz, -- Where the present pass began, with its cursor, and how far it has come.
  cursor text,
  reached timestamptz,
  report jsonb
);
