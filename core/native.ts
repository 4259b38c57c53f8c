/** The runtime's own crypto module, which is several times faster than noble. A browser has none. */
export const nativeCrypto = globalThis.process?.getBuiltinModule?.('node:crypto')

/** Likewise for hex and base64. */
export const NativeBuffer = globalThis.process?.getBuiltinModule?.('node:buffer').Buffer
