// Signing in with the API's token, and out again.

import {accessWith, asProblem, hasToken, session, setToken} from './api.js';
import {button, el, setText} from './dom.js';
import {publish, store} from './store.js';

const input = el('input', {
  id: 'token', type: 'password', required: true, autocomplete: 'current-password',
  pattern: '\\s*[!-~]+\\s*', title: 'Letters, digits and punctuation, without spaces',
  'aria-describedby': 'token-error',
});
const title = el('h2', {id: 'token-title'});
const error = el('p', {id: 'token-error', class: 'error', role: 'alert'});
const form = el('form', {onsubmit: signIn}, title,
  el('p', {class: 'help'},
    'It is in the file that token_file names in the daemon’s settings, usually ' +
    '/etc/cocast/token. This tab keeps it until it is closed.'),
  el('label', {for: 'token'}, 'Token'), input, error,
  el('div', {class: 'actions'},
    button('Cancel', () => dialog.close()), el('button', {class: 'primary'}, 'Sign in')));
/** @type {HTMLDialogElement} */
const dialog = el('dialog', {'aria-labelledby': 'token-title'}, form);

/** @type {(() => unknown) | undefined} */
let afterwards;

const isUpgrade = () => store.connection === 'live' && store.access === 'read';

/**
 * A token that does not work never replaces one that does.
 * @param {Event} event
 */
async function signIn(event) {
  event.preventDefault();
  const token = input.value.trim();
  const access = await accessWith(token).catch(asProblem);
  if (typeof access !== 'string') {
    setText(error, access.status === 401 ? 'The node did not accept that token.' : access.message);
  } else if (access === 'read' && isUpgrade()) {
    setText(error, 'That token is read-only too.');
  } else {
    setToken(token);
    publish({access});
    dialog.close();
    session.dispatchEvent(new Event('signin'));
    afterwards?.();
  }
}

/** @param {() => unknown} [then] is called once a token has been accepted */
export function showTokenDialog(then) {
  if (dialog.open) return;
  afterwards = then;
  setText(title, isUpgrade() ? 'Enter the full token' : 'This node needs a token');
  setText(error, hasToken() && !isUpgrade() ? 'The node no longer accepts this tab’s token.' : '');
  input.value = '';
  document.body.append(dialog);
  dialog.showModal();
}

/** Reloads, so that nothing that the token gave stays on the screen. */
export function signOut() {
  setToken(null);
  location.reload();
}

/** @returns {Promise<void>} */
export function nextToken() {
  showTokenDialog();
  return new Promise((resolve) => {
    session.addEventListener('signin', () => resolve(), {once: true});
  });
}
