export const SANDBOX_FOLDER = '.akaeon/sandbox'
export const SERVE_FOLDER = '.akaeon/serve'

/** Only a sandbox keeps its master key beside its data. */
export const MASTER_KEY_FILE = 'master-key'
