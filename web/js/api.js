// Requests to the node that served the page.

const ROOT = 'api/v1';
const TOKEN_KEY = 'cocast.token';
const TIMEOUT_MS = 30000;

/** A refusal, or with status 0 a request that got no answer. */
export class Problem extends Error {
  /** @param {number} status @param {{detail: string, field?: string}} body */
  constructor(status, body) {
    super(body.detail);
    this.status = status;
    this.field = body.field ?? '';
  }
}

/** Fires `unauthorized` when the node wants a token. */
export const session = new EventTarget();

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/** @param {unknown} error */
export function asProblem(error) {
  if (error instanceof Problem) return error;
  throw error;
}

/** @param {number} ms */
function deadline(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

const noAnswer = () => new Problem(0, {detail: 'The node that serves this page did not answer.'});

/** @param {string} method @param {string} path @param {Json} body @param {AbortSignal} signal */
async function send(method, path, body, signal) {
  const headers = new Headers();
  if (hasToken()) headers.set('Authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  if (body !== undefined) headers.set('Content-Type', 'application/json');
  const response = await fetch(ROOT + path, {
    method, headers, signal, body: JSON.stringify(body), cache: 'no-store',
  }).catch(() => Promise.reject(noAnswer()));
  if (response.ok) return response;
  if (response.status === 401) session.dispatchEvent(new Event('unauthorized'));
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, {detail: `HTTP error ${response.status}`, ...problem});
}

/**
 * @param {string} method @param {string} path @param {Json} [body]
 * @returns {Promise<Json>} rejects with a Problem
 */
export async function request(method, path, body, timeoutMs = TIMEOUT_MS) {
  const response = await send(method, path, body, deadline(timeoutMs));
  return response.status === 204 ? null : response.json().catch(() => Promise.reject(noAnswer()));
}

/**
 * A file. A plain link would not carry the token.
 * @param {string} path
 */
export async function fetchFile(path) {
  const response = await send('GET', path, undefined, new AbortController().signal);
  return response.blob().catch(() => Promise.reject(noAnswer()));
}

/**
 * Reads server-sent events until the stream ends. EventSource could not send the token.
 * @param {string} path @param {AbortSignal} signal
 * @param {(name: string, data: Json) => void} receive
 */
export async function readEvents(path, signal, receive) {
  const {body} = await send('GET', path, undefined, signal);
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = '';
  for (;;) {
    const {value} = await reader.read().catch(() => ({value: undefined}));
    if (value === undefined) return;
    const events = (pending + value).split('\n\n');
    pending = events.pop() ?? '';
    for (const event of events) {
      const name = /^event: ?([^\n]*)/m.exec(event);
      const data = /^data: ?([^\n]*)/m.exec(event);
      if (name && data) receive(name[1], JSON.parse(data[1]));
    }
  }
}
