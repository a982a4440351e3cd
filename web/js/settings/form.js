// A form over a live document. The user's edits lie on top of it until they are applied, so
// updates from the node reach only the fields that the user has left alone.

import {asProblem} from '../api.js';
import {button, el, rebuild, reveal, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {Refusal, tokenOffer} from '../message.js';
import {publish} from '../store.js';

/** @typedef {import('./field.js').Field} Field */
/** @typedef {{field: string, message: string, status?: number}} Objection */
/**
 * @typedef {object} Source
 * @property {RegExp} prefix what the `field` of a refusal has before a path in the document
 * @property {(path: string) => Json} current the value without an edit
 * @property {(patch: Json, force: boolean) => Promise<unknown>} apply
 * @property {boolean} [immediate] each change is applied as it is made
 * @property {(problem: Objection) => import('../dom.js').Child[]} [remedy] shown under a refusal
 * @property {(path: string) => Json} [fallback] what a value that is left out comes to
 * @property {(path: string) => void} [edited]
 * @property {() => void} [discarded]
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
  refusal = new Refusal();
  /** Whether the latest refusal has yet to be scrolled into view. */
  unseen = false;
  busy = false;
  heldBack = false;

  /** @param {Source} source */
  constructor(source) {
    this.source = source;
    this.error = el('div', {class: 'error', role: 'alert'});
    this.summary = el('span', {class: 'help', role: 'status'});
    this.applyButton = el('button', {class: 'primary'}, 'Apply');
    this.discardButton = button('Discard', () => this.discard());
    this.actions = el('div', {class: 'actions'},
      this.summary, this.discardButton, this.applyButton);
    this.footer = el('div', {class: 'form-footer'}, this.error, this.actions);
    this.root = el('form', {
      novalidate: true,
      onsubmit: (/** @type {Event} */ event) => {
        event.preventDefault();
        this.submit();
      },
      onfocusout: () => this.dropIdleEdits(),
    });
    if (!source.immediate) return;
    // A change made while another is under way follows it.
    let queue = Promise.resolve();
    this.root.addEventListener('change', () => {
      queue = queue.then(() => this.submit());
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
    this.refusal.set(null);
    this.applyButton.disabled = false; // at once, or a quick Enter would be ignored
    this.source.edited?.(path);
    publish();
  }

  /**
   * An edit that the user did not type.
   * @param {string} path @param {Json} value
   */
  enter(path, value) {
    this.edit(path, value);
    this.fields.get(path)?.show(value);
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
    this.source.discarded?.();
    this.refusal.set(null);
    publish();
  }

  /** @returns {Objection | undefined} */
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
      const keys = path.split('.');
      const last = keys.pop() ?? '';
      keys.reduce((part, key) => (part[key] ??= {}), patch)[last] = value;
    }
    return patch;
  }

  async submit(force = false) {
    const patch = this.patch();
    if (this.busy || this.unreadable() || !Object.keys(patch).length) return;
    const sent = new Map(this.edits);
    this.busy = true;
    this.refusal.set(null);
    publish();
    try {
      await this.source.apply(patch, force);
      // What was typed while the request was under way stays.
      for (const [path, value] of sent) {
        if (this.edits.get(path) === value) this.edits.delete(path);
      }
    } catch (error) {
      const problem = asProblem(error);
      this.refusal.set(problem);
      this.unseen = true;
      if (this.source.immediate) this.takeBack(sent, problem);
    }
    this.busy = false;
    publish();
  }

  /**
   * Where changes apply at once, a refused value would pass for the one in force. Typed JSON stays
   * to be corrected, and so does a value that only waits for another field.
   * @param {Map<string, Json>} sent @param {Objection} problem
   */
  takeBack(sent, problem) {
    const named = this.pathOf(problem);
    for (const [path, value] of sent) {
      const waits = named !== undefined && named !== path;
      const isJson = value && (typeof value === 'object' || /^[[{]/.test(value));
      if (!waits && !isJson && this.edits.get(path) === value) this.edits.delete(path);
    }
  }

  /**
   * The field in view that a refusal names.
   * @param {Objection | null} problem @returns {string | undefined}
   */
  pathOf(problem) {
    const named = `${(problem?.field ?? '').replace(this.source.prefix, '').replaceAll('[', '.')}.`;
    return [...this.fields]
      .filter(([path, {root}]) => (
        named.startsWith(`${path}.`) && root.isConnected && !root.closest('[hidden]')))
      .map(([path]) => path).sort((a, b) => b.length - a.length)[0];
  }

  /**
   * Puts a refusal beside the field that it names, or else by the buttons.
   * @param {Objection | null} problem
   */
  showProblem(problem) {
    const {field = '', message = ''} = problem ?? {};
    const target = problem && this.fields.get(this.pathOf(problem) ?? '');
    const text = format.withoutCommands(message);
    const cause = text.replace(`${field}: `, '');
    this.fields.forEach((each) => each.refuse(each === target ? cause : ''));
    target?.root.closest('details')?.setAttribute('open', '');
    rebuild(this.error, [message, !target], () => (problem ? [
      !target && el('p', {}, field ? text : format.sentence(text)),
      tokenOffer(problem), ...this.source.remedy?.(problem) ?? [],
    ] : []));
  }

  /** @param {Objection | null} [foreseen] a refusal known in advance */
  update(foreseen = null) {
    for (const [path, field] of this.fields) {
      if (!field.root.isConnected) continue;
      if (!this.edits.has(path)) field.show(this.source.current(path));
      field.suggest?.(this.source.fallback?.(path));
      field.root.classList.toggle('changed', this.isChanged(path));
    }
    const problem = this.unreadable() ?? this.refusal.current() ?? foreseen;
    this.showProblem(problem);
    const changes = [...this.edits.keys()].filter((path) => this.isChanged(path)).length;
    const pending = `${changes} ${changes === 1 ? 'change' : 'changes'} not applied`;
    setText(this.summary, this.busy ? 'Applying…' : changes ? pending : '');
    for (const each of [this.applyButton, this.discardButton]) {
      setAttributes(each, {disabled: !changes});
    }
    // Where changes apply at once, only one that was held back needs the buttons.
    if (!changes) this.heldBack = false;
    else if (problem) this.heldBack = true;
    const waiting = this.source.immediate ? this.heldBack : changes > 0;
    this.actions.hidden = Boolean(this.source.immediate) && !waiting;
    this.footer.classList.toggle('pending', waiting);
    if (this.unseen) reveal(this.fields.get(this.pathOf(problem) ?? '')?.root ?? this.error);
    this.unseen = false;
  }
}
