// The names in signed bytes and in defaults, which the server and its clients share. core/ takes them as arguments.
export const APP = 'akaeon-registry'
export const LIVE_NETWORK = 'arweave'
export const LIVE_GATEWAY = 'https://arweave.net'
