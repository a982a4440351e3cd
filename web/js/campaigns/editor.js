// The editor for a campaign of the user's own: what it starts from, and where a refusal belongs.

import {asProblem, Problem} from '../api.js';
import {el, fill} from '../dom.js';
import {emulatedChannel} from '../emulation.js';
import {createMessage} from '../message.js';
import {choiceField, named} from '../settings/field.js';
import {Unreadable, valueAt} from '../settings/form.js';
import {nodeIds, publish, store} from '../store.js';
import {createForm} from './form.js';

const BLANK = {axis: {values: [5, 10, 15, 20, 25]}, series: [{}]};

/**
 * The path that a refusal is about. When a series cannot be run, the node names the series, and
 * the setting follows in the message. It may come from the channel of every series.
 * @param {Problem} problem @param {Json} request
 */
function culprit({field, message}, request) {
  const inner = /: in ".*?": ((?:network|channel)\.[^ :]+): /s.exec(message)?.[1];
  const index = /^series\[(\d+)]$/.exec(field)?.[1];
  if (!index || !inner) return field;
  const given = (/** @type {Json} */ part) => (
    valueAt(part, inner.split(/[.[]/, 2).join('.')) !== undefined);
  return given(request) && !given(request.series[index]) ? inner : `${field}.${inner}`;
}

/** @param {string} path @param {string} field */
const holds = (path, field) => field.startsWith(path) && /^($|[.[])/.test(field.slice(path.length));

/**
 * The node would speak of a list that is missing.
 * @param {Json} request @param {import('./series.js').Base} base
 */
function checkPosition({axis, channel, series, scenario}, base) {
  const node = /^channel\.positions_m\.(\d+)\./.exec(axis.setting)?.[1];
  const channels = [channel, base.channel, ...series.map((/** @type {Json} */ it) => it.channel)];
  if (!node || typeof scenario === 'string' || channels.some((it) => it?.positions_m)) return;
  throw new Problem(422, {field: 'channel.positions_m', detail: `the axis moves node ${node}, so ` +
    'give each node’s position, as in {"1": [0, 0], "2": [50, 0], "3": [100, 0]}'});
}

/** @param {(request: Json) => Promise<unknown>} start */
export function createEditor(start) {
  /** @type {ById<CampaignRequest>} */
  let shipped = {};
  /** @type {ReturnType<createForm> | null} */
  let form = null;
  /** @type {string | null} */
  let source = null;
  let [edits, touched, unsent, builtFor] = [0, false, false, ''];
  /** @type {ById<import('../settings/field.js').Field>} the one that was last refused */
  const refused = {};
  const message = createMessage({fields: refused, conditions: () => [
    `edit ${edits}`, `generation ${store.status?.generation}`, JSON.stringify(store.channel)]});

  function edited() {
    edits++;
    touched = unsent = true;
    publish();
  }

  const fields = el('div', {oninput: edited, onchange: () => publish()});
  const adder = el('span');

  /** @param {Json} request @param {string | null} name */
  function load(request, name) {
    if (unsent && !confirm('Replace the campaign that you are editing?')) return false;
    form = createForm(request, edited);
    [source, touched, unsent] = [name, false, false];
    edits++;
    fill(fields, form.root);
    fill(adder, form.more);
    form.update();
    publish();
    return true;
  }

  const origin = choiceField({key: 'from', label: 'Start from'}, () => (
    [[null, 'a blank campaign'], ...named(Object.keys(shipped))]));
  origin.onedit = (name) => load(name ? shipped[name] : BLANK, name) || origin.show(source);

  /**
   * Shows the control that a refusal names, and gives the refusal as that control's.
   * @param {Problem} problem @param {Json} request
   */
  function place(problem, request) {
    const field = culprit(problem, request);
    // Of two at one path, the later is the one in use.
    const input = form?.inputs().filter(({path}) => holds(path, field))
      .sort((a, b) => a.path.length - b.path.length).pop();
    if (!input || (!field && request) || input.field.root.hidden) return problem;
    refused.field?.refuse('');
    refused.field = input.field;
    input.field.root.closest('details')?.setAttribute('open', '');
    /** @type {HTMLElement | null} */ (input.field.root.querySelector('input, select'))?.focus();
    return new Problem(problem.status,
      {field: 'field', detail: problem.message.replace(`${problem.field}: `, '')});
  }

  async function submit() {
    if (!form) return;
    const unreadable = form.inputs().find(({read}) => read() instanceof Unreadable);
    const request = unreadable ? null : form.read();
    try {
      if (unreadable) {
        throw new Problem(422, {field: unreadable.path, detail: unreadable.read().reason});
      }
      checkPosition(request, form.base());
      await start(request);
      unsent = false;
    } catch (error) {
      throw place(asProblem(error), request);
    }
  }

  const root = el('details', {id: 'editor', ontoggle: () => publish()},
    el('summary', {}, 'Your own campaign'),
    el('form', {novalidate: true, onsubmit: (/** @type {Event} */ event) => {
      event.preventDefault();
      message.attempt(submit());
    }}, origin.root, fields, el('div', {class: 'form-footer'}, message.root,
      el('div', {class: 'actions'}, adder,
        el('button', {class: 'primary starts', id: 'start'}, 'Start')))));

  /** @param {CampaignRequest} request @param {string} name */
  function open(request, name) {
    if (!load(request, name)) return;
    root.open = true;
    root.scrollIntoView();
    fields.querySelector('input')?.focus();
  }

  /** @param {ById<CampaignRequest>} requests the shipped ones */
  function update(requests) {
    shipped = requests;
    if (!root.open) return;
    // A blank form is made anew when there are other nodes, or a channel comes or goes.
    const network = JSON.stringify([nodeIds(), Boolean(emulatedChannel())]);
    if (!form || (network !== builtFor && !source && !touched)) load(BLANK, null);
    builtFor = network;
    origin.show(source);
    form?.update();
  }
  return {root, open, update};
}
