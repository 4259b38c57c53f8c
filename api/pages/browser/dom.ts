import type { Html } from '../views/words.ts'

export function element<T extends HTMLElement = HTMLElement>(id: string): T {
  const found = document.querySelector<T>(`#${id}`)
  if (!found) throw new Error(`the page has no #${id}`)
  return found
}

export const field = (id: string): HTMLInputElement => element<HTMLInputElement>(id)

const shown = new WeakMap<Element, string>()

/** The only way that markup enters a page. The same markup again is skipped, which keeps the focus and any selection. */
export function show(id: string, markup: Html): void {
  const [target, text] = [element(id), String(markup)]
  if (shown.get(target) === text) return
  shown.set(target, text)
  target.innerHTML = text
}

export function say(id: string, text: string): void {
  element(id).textContent = text
}

export function sentence(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error)
  // A message may begin with a domain or a field's name, whose case matters.
  return `${/^[a-z]+ /.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text}.`
}

/** By the form's id, so that it also serves a form that is shown later. */
export function onSubmit(id: string, handle: (form: HTMLFormElement) => unknown): void {
  document.addEventListener('submit', (event) => {
    if (!(event.target instanceof HTMLFormElement) || event.target.id !== id) return
    event.preventDefault()
    handle(event.target)
  })
}
