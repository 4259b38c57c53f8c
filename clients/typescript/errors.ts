/** The registry refused a request, or could not be reached. `status` is 0 when there was no usable reply. */
export class RegistryError extends Error {
  readonly status: number
  readonly code: string
  /** With a 409: the submission that is in the way. */
  readonly submissionId: string | undefined

  constructor(status: number, code: string, message: string, submissionId?: string) {
    super(message)
    this.name = 'RegistryError'
    this.status = status
    this.code = code
    this.submissionId = submissionId
  }

  /** Whether the same request could work later. */
  get isTemporary(): boolean {
    return this.status === 0 || this.status === 429 || this.status >= 500
  }
}

export const unexpected = (problem: string): RegistryError => new RegistryError(0, 'UNEXPECTED_REPLY', problem)

/** An option or a stored file that cannot be used. */
export class UsageError extends Error {
  override name = 'UsageError'
}
