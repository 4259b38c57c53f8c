create function refuse_change() returns trigger language plpgsql as $$
begin
  raise exception '% is append-only', tg_table_name;
end $$;

-- One row: which registry this database belongs to, so that sandbox and live data never mix.
create table deployment (
  only_row boolean primary key default true check (only_row),
  app text not null,
  network text not null,
  anchoring_paused text, -- The operator's reason, while paused.
  winding_down_since timestamptz
);

-- One row: the moment that lookups describe. See watermark.ts.
create table watermark (
  only_row boolean primary key default true check (only_row),
  at timestamptz not null
);
insert into watermark (at) values (date_trunc('second', now()));

-- Work that is still to be done. A row is deleted by the transaction that does it.
create table outbox (
  id uuid primary key default gen_random_uuid(),
  subject text not null,
  payload text not null,
  weight integer not null default 1, -- How many submissions the row stands for.
  due_at timestamptz not null default now(),
  sent_at timestamptz,
  sends integer not null default 0,
  failures integer not null default 0,
  dead_reason text
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 2000);
create index outbox_due on outbox (due_at) where sent_at is null and dead_reason is null;
create index outbox_sent on outbox (subject, sent_at) where sent_at is not null and dead_reason is null;

create table accounts (
  id text primary key,
  role text not null check (role in ('publisher', 'lab')),
  name text,
  email text,
  sealed_webhook_secret bytea,
  limits jsonb not null default '{}',
  created_at timestamptz not null default now(),
  erased_at timestamptz
);

create table tokens (
  id text primary key, -- The first eight characters after the prefix.
  account_id text not null references accounts,
  lineage text not null, -- The first token's id. Rotation keeps it, so that a new token brings no new allowance.
  argon2id text not null,
  admin boolean not null,
  created_at timestamptz not null default now(),
  expires_at timestamptz, -- Set by rotation.
  revoked_at timestamptz
);
create index tokens_by_account on tokens (account_id);

create table signing_keys (
  number integer primary key,
  public_key text not null unique,
  sealed_private_key bytea, -- Erased once the key has nothing left to sign.
  active_from timestamptz -- A stamp. Null while the key waits for its catalog.
);

create table submissions (
  id text collate "C" primary key,
  account_id text not null references accounts,
  domain text collate "C" not null,
  policy text not null,
  scope text not null,
  effective_from timestamptz,
  withdraws_id text collate "C" references submissions, -- Set on a withdrawal.
  withdrawal_reason text,
  webhook_url text,
  challenge_value text,
  submitted_at timestamptz not null,
  expires_at timestamptz not null,
  -- The stages between "verified" and "withdrawn" are read from the record's batch.
  state text not null default 'pending' check (state in ('pending', 'verified', 'withdrawn', 'expired', 'failed')),
  state_reason text,
  dns_round integer not null default 0, -- Only the check of this round counts, so a repeated message ends there.
  dns_queued boolean not null, -- Whether that check is in the slow lane.
  dns_checked_at timestamptz,
  dns_observations jsonb,
  dnssec_chain bytea[],
  dns_verified_at timestamptz
);
create index submissions_by_account on submissions (account_id, id);
create index submissions_pending on submissions (account_id, id) where state = 'pending';
create index submissions_arriving on submissions (account_id)
  where state = 'pending' and not dns_queued and dns_checked_at is null;
create unique index submissions_one_live_optout on submissions (account_id, domain, scope, policy)
  where withdraws_id is null and state in ('pending', 'verified');
create unique index submissions_one_live_withdrawal on submissions (withdraws_id)
  where withdraws_id is not null and state in ('pending', 'verified');
create index submissions_to_clear on submissions (expires_at)
  where state in ('expired', 'failed') and dns_observations is not null;
create index submissions_by_dnssec_set on submissions using gin (dnssec_chain) where cardinality(dnssec_chain) > 0;

-- Signed record sets in wire format, by hash: most chains share the root's and a top-level domain's.
create table dnssec_sets (
  sha256 bytea primary key,
  name text not null,
  type text not null,
  wire bytea not null,
  maybe_unused boolean not null default true -- Until the janitor has found a chain that holds it.
);
create index dnssec_sets_in_doubt on dnssec_sets (sha256) where maybe_unused;

-- Who holds each (domain, scope, policy), from signing until the withdrawal is anchored.
create table standing_optouts (
  domain text collate "C" not null,
  scope text not null,
  policy text not null,
  submission_id text collate "C" not null,
  primary key (domain, scope, policy)
);

create table records (
  submission_id text collate "C" primary key,
  domain text collate "C" not null,
  withdraws_id text collate "C",
  key_number integer not null,
  record json not null, -- The canonical bytes: json keeps them, jsonb would not.
  signature json not null
);
create index records_by_domain on records (domain);
create unique index records_one_withdrawal on records (withdraws_id) where withdraws_id is not null;

create table batches (
  id text collate "C" primary key,
  started_at timestamptz not null,
  closes_at_ms bigint not null,
  leaf_count integer not null default 0,
  closed_at timestamptz,
  merkle_root text,
  visible_at timestamptz -- A stamp. It lives here, not in the view, so that a rebuilt view answers as before.
);
create unique index batches_one_open on batches ((true)) where closed_at is null;
create index batches_not_visible on batches (id) where visible_at is null;

create table leaves (
  batch_id text collate "C" not null,
  leaf_index integer not null,
  submission_id text collate "C" not null unique,
  primary key (batch_id, leaf_index)
);

-- Every Merkle tree, as tiles of up to 256 hashes. A batch's tree has the batch's id.
create table tiles (
  tree text collate "C" not null,
  level integer not null,
  index bigint not null,
  hashes bytea not null,
  primary key (tree, level, index)
);
alter table tiles alter hashes set storage external;

-- Whatever goes on Arweave. A batch's payload has the batch's id.
create table documents (
  id text collate "C" primary key,
  position bigint generated always as identity unique,
  type text not null,
  body text not null,
  key_number integer not null,
  created_at timestamptz not null default now(),
  sending_at timestamptz, -- A stamp: from here on the document may be in a block that we have not heard of.
  sent_at timestamptz,
  waiting_reason text,
  gateways_down_since timestamptz,
  final_at timestamptz
);
create index documents_unfinished on documents (position) where final_at is null;
create index documents_by_type on documents (type, position);

-- A signed transaction or data item, stored before it is sent.
create table uploads (
  tx_id text primary key,
  document_id text collate "C" not null references documents,
  attempt integer not null,
  mode text not null check (mode in ('DIRECT', 'TURBO')),
  bytes bytea not null,
  data_item_header text,
  signed_at_height integer,
  round integer not null default 0, -- As dns_round, for the send-and-confirm loop.
  refusals integer not null default 0,
  last_sent_at timestamptz,
  last_outcome text check (last_outcome in ('accepted', 'refused', 'expired')),
  in_block boolean not null default false,
  replaced boolean not null default false,
  unique (document_id, attempt)
);
create index uploads_to_clear on uploads (document_id) where octet_length(bytes) > 0;

-- Each block a document was seen in. A lookup shows the last one stamped at or before its moment.
create table placements (
  position bigint generated always as identity,
  document_id text collate "C" not null references documents,
  stamp timestamptz not null,
  tx_id text not null references uploads,
  block_hash text not null,
  block_height integer not null,
  block_timestamp timestamptz not null,
  final boolean not null,
  primary key (document_id, position)
);

create table anchoring_history (
  position bigint generated always as identity,
  document_id text collate "C" not null references documents,
  at timestamptz not null default now(),
  event text not null,
  tx_id text not null,
  block_height integer,
  primary key (document_id, position)
);

-- A reservation is made before sending. It is released only when its transaction can no longer land.
create table anchoring_spend_log (
  tx_id text not null,
  entry text not null check (entry in ('reserved', 'released')),
  document_id text not null,
  micro_usd bigint not null check (micro_usd >= 0),
  at timestamptz not null default now(),
  primary key (tx_id, entry)
);
create index spend_by_time on anchoring_spend_log (at);

-- Derived from the tiles by the projector alone. It can be emptied and rebuilt.
create table lookup_view (
  submission_id text collate "C" primary key,
  leaf_hash bytea not null,
  merkle_path bytea not null
);

-- After a compromise: the batches that the new key vouched for, each with its path in the statement's tree.
create table reattested_batches (
  batch_id text collate "C" not null,
  document_id text collate "C" not null references documents,
  leaf_index integer not null,
  merkle_proof json not null,
  primary key (batch_id, document_id)
);

create table webhook_deliveries (
  submission_id text collate "C" primary key,
  id text not null,
  state text not null default 'pending' check (state in ('pending', 'delivered', 'abandoned')),
  attempt_count integer not null default 0,
  attempts jsonb not null default '[]', -- The latest few.
  next_attempt_at timestamptz
);
create index webhooks_undelivered on webhook_deliveries (state) where state <> 'delivered';
create index webhooks_to_trim on webhook_deliveries (((attempts -> -1 ->> 'at') collate "C"))
  where state <> 'pending' and jsonb_array_length(attempts) > 1;

create table idempotent_replies (
  token_id text not null,
  key text not null,
  request_sha256 text not null,
  gzipped_reply bytea not null,
  expires_at timestamptz not null,
  primary key (token_id, key)
);
create index idempotent_replies_by_expiry on idempotent_replies (expires_at);

-- Unlogged: a crash forgives what was used, and costs nothing else.
create unlogged table rate_windows (
  key text primary key,
  ends_at timestamptz not null,
  leased bigint not null
);

create trigger append_only before update or delete or truncate on records execute function refuse_change();
create trigger append_only before update or delete or truncate on leaves execute function refuse_change();
create trigger append_only before update or delete or truncate on placements execute function refuse_change();
create trigger append_only before update or delete or truncate on anchoring_spend_log execute function refuse_change();
create trigger body_is_fixed before update of body on documents execute function refuse_change();

-- An upload's bytes never become other bytes. They may be dropped once nothing could call for sending them again.
create function is_long_final(document text) returns boolean stable language sql as $$
  select exists (select from documents where id = document and final_at < now() - interval '30 days')
$$;
create trigger bytes_are_fixed before update of bytes on uploads for each row
  when (octet_length(new.bytes) > 0 or not is_long_final(old.document_id)) execute function refuse_change();
