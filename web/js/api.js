// Requests to the node that served the page.

const ROOT = 'api/v1';
const TOKEN_KEY = 'cocast.token';
const TIMEOUT_MS = 35000; // longer than a node waits for a peer
const STOP_TIMEOUT_MS = 10000;

/** A refusal, or with status 0 a request that got no answer. */
export class Problem extends Error {
  /** @param {number} status @param {{detail: string, field?: string}} body */
  constructor(status, body) {
    super(body.detail);
    this.status = status;
    this.field = body.field ?? '';
  }
}

/** Fires `unauthorized` when the node wants another token, and `signin` when it has taken one. */
export const session = new EventTarget();

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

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

/**
 * @param {string} method @param {string} path
 * @param {{signal: AbortSignal, body?: Json, token?: string | null,
 *   credentials?: RequestCredentials}} options
 */
async function send(method, path, {body, token = sessionStorage.getItem(TOKEN_KEY), ...options}) {
  const headers = new Headers();
  if (token !== null) headers.set('Authorization', `Bearer ${token}`);
  if (body !== undefined) headers.set('Content-Type', 'application/json');
  const response = await fetch(ROOT + path, {
    method, headers, body: JSON.stringify(body), cache: 'no-store', ...options,
  }).catch(() => Promise.reject(noAnswer()));
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, {detail: `HTTP error ${response.status}`, ...problem});
}

/** @param {Response} response @returns {Promise<Json>} */
const readJson = async (response) => (
  response.status === 204 ? null : response.json().catch(() => Promise.reject(noAnswer())));

/** @param {Problem} problem @returns {never} */
function noticeLockout(problem) {
  if (problem.status === 401) session.dispatchEvent(new Event('unauthorized'));
  throw problem;
}

/**
 * @param {string} method @param {string} path for another node's, see onNode() @param {Json} [body]
 * @returns {Promise<Json>} rejects with a Problem
 */
export function request(method, path, body, timeoutMs = TIMEOUT_MS) {
  return send(method, path, {body, signal: deadline(timeoutMs)}).then(readJson, noticeLockout);
}

/**
 * A browser has six connections to a host for all its tabs, and streams and downloads can fill
 * them. Requests without cookies have six of their own, and only the stop uses those. A proxy may
 * need its cookie, so a failure is tried again with it.
 */
export function requestStop() {
  return send('POST', '/stop', {signal: deadline(STOP_TIMEOUT_MS), credentials: 'omit'})
    .then(readJson, () => request('POST', '/stop', undefined, STOP_TIMEOUT_MS));
}

/** @param {string} token @returns {Promise<Access>} */
export async function accessWith(token) {
  const response = await send('GET', '/access', {token, signal: deadline(TIMEOUT_MS)});
  return (await readJson(response)).access;
}

/**
 * A file. A plain link would not carry the token.
 * @param {string} path
 * @param {{signal?: AbortSignal, received?: (bytes: number) => void}} options
 */
export async function fetchFile(path, {signal = new AbortController().signal, received} = {}) {
  const response = await send('GET', path, {signal}).catch(noticeLockout);
  const counted = response.body?.pipeThrough(new TransformStream({transform(chunk, stream) {
    received?.(chunk.length);
    stream.enqueue(chunk);
  }}));
  return new Response(counted, {headers: response.headers}).blob().catch(() => Promise.reject(
    new Problem(0, {detail: 'The download broke off, and nothing was saved.'})));
}

/**
 * Reads server-sent events until the stream ends. EventSource could not send the token.
 * @param {string} path @param {AbortSignal} signal
 * @param {(name: string, data: Json) => void} receive
 */
export async function readEvents(path, signal, receive) {
  const {body} = await send('GET', path, {signal});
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
