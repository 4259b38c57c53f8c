// The types of the anchored documents that several stages must tell apart. Each is also the upload's type tag.
export const BATCH_TYPE = 'optout_batch'
export const CATALOG_TYPE = 'registry_key_catalog'
export const CHECKPOINT_TYPE = 'registry_checkpoint'
export const SNAPSHOT_TYPE = 'registry_snapshot'
export const ARCHIVE_TYPE = 'record_archive'
