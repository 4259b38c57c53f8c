-- False after any gap in the watermark, since the database may have come back from a backup. See catch-up.ts.
alter table watermark add caught_up boolean not null default false;

alter table deployment
  add behind_reason text,
  add scanned_height integer not null default 0; -- Up to this block, we know all that our wallets have anchored.

alter table batches
  add log_start bigint unique,
  add archived_leaves integer not null default 0,
  add imported_visible_at timestamptz; -- The stamp that a batch will get once all its records have been imported.
create index batches_not_logged on batches (visible_at) where log_start is null;
create index batches_not_archived on batches (id) where archived_leaves < leaf_count;

create index documents_by_body on documents (md5(body));

-- One row: how many records are in the log's tiles and in the index. It runs ahead of the checkpoints.
create table log_head (
  only_row boolean primary key default true check (only_row),
  size bigint not null
);
insert into log_head (size) values (0);

create table checkpoints (
  sequence integer primary key,
  document_id text collate "C" not null unique references documents
);
create trigger append_only before update or delete or truncate on checkpoints execute function refuse_change();

-- The domain index. A page is copied when it changes, so that proofs are served from the anchored checkpoint while
-- the next is being built. `version` is the sequence of the first checkpoint to include it.
create table index_pages (
  address integer not null, -- Eight times the page's index on its level, plus the level.
  version integer not null,
  superseded_by integer,
  nodes bytea not null,
  entries bytea not null,
  primary key (address, version)
  -- Hashes do not compress, and a large batch rewrites each page many times, which needs room beside it.
) with (toast_tuple_target = 8160, fillfactor = 70);
create index index_pages_superseded on index_pages (superseded_by) where superseded_by is not null;

-- The public feed, as pointers: to a document, or with first_leaf to a run of that batch's records.
create table feed (
  position bigint primary key,
  id text not null,
  document_id text collate "C" not null references documents,
  first_leaf integer
);
create trigger append_only before update or delete or truncate on feed execute function refuse_change();

-- How far this database has followed someone else's feed.
create table feed_cursors (
  source text primary key,
  position bigint not null,
  id text not null
);

-- Our wallets' transactions that catching up has dealt with and not kept.
create table passed_over (
  tx_id text primary key,
  reason text not null,
  at timestamptz not null default now()
);
