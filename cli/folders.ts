export const SANDBOX_FOLDER = '.akaeon/sandbox'
export const SERVE_FOLDER = '.akaeon/serve'
export const MIRROR_FOLDER = '.akaeon/mirror'
export const MONITOR_STATE_FILE = '.akaeon/monitor.json'

/** Only a sandbox keeps its master key beside its data. */
export const MASTER_KEY_FILE = 'master-key'
export const KEY_BACKUP_FILE = 'signing-keys.json'

export const COPY_FOLDER = '.akaeon/copy'
export const COPY_FILE = 'optouts'
