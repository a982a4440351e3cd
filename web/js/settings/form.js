// A form over a live document. The user's edits lie on top of it until they are applied, so
// updates from the node reach only the fields that the user has left alone.

import {asProblem} from '../api.js';
import {button, el, setText} from '../dom.js';
import {publish} from '../store.js';

/** @typedef {import('./field.js').Field} Field */
/**
 * @typedef {object} Source
 * @property {RegExp} prefix what the `field` of a refusal has before a path in the document
 * @property {(path: string) => Json} current the value without an edit
 * @property {(patch: Json) => Promise<unknown>} apply
 * @property {(path: string) => Json} [fallback] what a value that is left out comes to
 * @property {(path: string) => void} [edited]
 */

/** @param {Json} document @param {string} path such as "options.detector" */
export const valueAt = (document, path) => (
  path.split('.').reduce((part, key) => part?.[key], document));

/** @param {Json} a @param {Json} b */
const same = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);

/** What a field gives for text that cannot be made into a value. */
export class Unreadable {
  /** @param {string} reason */
  constructor(reason) {
    this.reason = reason;
  }
}

export class Form {
  /** @type {Map<string, Field>} */
  fields = new Map();
  /** @type {Map<string, Json>} */
  edits = new Map();
  /** @type {{field: string, message: string} | null} */
  problem = null;
  busy = false;

  /** @param {Source} source */
  constructor(source) {
    this.source = source;
    this.error = el('p', {class: 'error', role: 'alert'});
    this.summary = el('span', {class: 'help', role: 'status'});
    this.applyButton = el('button', {class: 'primary'}, 'Apply');
    this.discardButton = button('Discard', () => this.discard());
    this.footer = el('div', {class: 'form-footer'}, this.error,
      el('div', {class: 'actions'}, this.summary, this.discardButton, this.applyButton));
    this.root = el('form', {
      novalidate: true,
      onsubmit: (/** @type {Event} */ event) => {
        event.preventDefault();
        this.submit();
      },
      onfocusout: () => this.dropIdleEdits(),
    });
  }

  /** @param {string} path @param {Field} field */
  add(path, field) {
    this.fields.set(path, field);
    field.root.dataset.path = path;
    field.onedit = (value) => this.edit(path, value);
    field.show(this.value(path));
    return field.root;
  }

  /** @param {string} path */
  value(path) {
    return this.edits.has(path) ? this.edits.get(path) : this.source.current(path);
  }

  /** @param {string} path @param {Json} value */
  edit(path, value) {
    this.edits.set(path, value);
    this.problem = null;
    this.applyButton.disabled = false; // at once, or a quick Enter would be ignored
    this.source.edited?.(path);
    publish();
  }

  /** @param {string} path */
  isChanged(path) {
    return this.edits.has(path) && !same(this.edits.get(path), this.source.current(path));
  }

  /** An edit that came back to the live value must not pin it. */
  dropIdleEdits() {
    for (const path of this.edits.keys()) {
      if (!this.isChanged(path)) this.edits.delete(path);
    }
  }

  discard() {
    this.edits.clear();
    this.problem = null;
    publish();
  }

  /** @returns {{field: string, message: string} | undefined} */
  unreadable() {
    const entry = [...this.edits].find(([, value]) => value instanceof Unreadable);
    return entry && {field: entry[0], message: entry[1].reason};
  }

  /** The edits, as a JSON merge patch. */
  patch() {
    /** @type {Json} */
    const patch = {};
    for (const [path, value] of this.edits) {
      if (!this.isChanged(path)) continue;
      const [key, inner] = path.split('.');
      patch[key] = inner ? {...patch[key], [inner]: value} : value;
    }
    return patch;
  }

  async submit() {
    const patch = this.patch();
    if (this.busy || this.unreadable() || !Object.keys(patch).length) return;
    const sent = new Map(this.edits);
    this.busy = true;
    this.problem = null;
    publish();
    try {
      await this.source.apply(patch);
      // What was typed while the request was under way stays.
      for (const [path, value] of sent) {
        if (this.edits.get(path) === value) this.edits.delete(path);
      }
    } catch (error) {
      this.problem = asProblem(error);
    }
    this.busy = false;
    publish();
  }

  /**
   * Puts a refusal beside the field that it names, or else by the buttons.
   * @param {{field: string, message: string} | null} problem
   */
  showProblem(problem) {
    const {field = '', message = ''} = problem ?? {};
    const named = `${field.replace(this.source.prefix, '').replaceAll('[', '.')}.`;
    const [target] = [...this.fields]
      .filter(([path, {root}]) => (
        named.startsWith(`${path}.`) && root.isConnected && !root.closest('[hidden]')))
      .sort(([a], [b]) => b.length - a.length).map(([, found]) => found);
    const cause = message.replace(`${field}: `, '');
    this.fields.forEach((each) => each.refuse(each === target ? cause : ''));
    target?.root.closest('details')?.setAttribute('open', '');
    setText(this.error, target ? '' : message);
  }

  /** @param {{field: string, message: string} | null} [foreseen] a refusal known in advance */
  update(foreseen = null) {
    for (const [path, field] of this.fields) {
      if (!this.edits.has(path)) field.show(this.source.current(path));
      field.suggest?.(this.source.fallback?.(path));
      field.root.classList.toggle('changed', this.isChanged(path));
    }
    const problem = this.unreadable() ?? this.problem ?? foreseen;
    this.showProblem(problem);
    const changes = [...this.edits.keys()].filter((path) => this.isChanged(path)).length;
    const pending = `${changes} ${changes === 1 ? 'change' : 'changes'} not applied`;
    setText(this.summary, this.busy ? 'Applying…' : changes ? pending : '');
    this.applyButton.disabled = this.discardButton.disabled = !changes;
    this.footer.classList.toggle('pending', changes > 0);
  }
}
