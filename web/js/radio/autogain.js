// Sets every node's gains, and lists what that changed.

import {request} from '../api.js';
import {button, el, panel, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {Polled} from '../poll.js';
import {inputField, parseValue, tickField} from '../settings/field.js';
import {autogainNode, onNode, ownId} from '../store.js';

const RUNNING_MS = 500;
const IDLE_MS = 2000;

/** @typedef {{node: number, setting: string, from_db: number, to_db: number}} GainChange */
/**
 * @typedef {{state?: string, reason?: string, steps?: number, radio_time_s?: number,
 *   unmended?: ById<string>, changes: GainChange[], advice: string[]}} GainRun
 */

/** @param {GainRun} run An undo has no state. */
function summary({state, reason = '', steps, radio_time_s: timeS = 0, changes, unmended = {}}) {
  if (state === 'idle') return '';
  if (state === 'running') return `Step ${steps}, after ${Math.round(timeS)} s.`;
  if (!state) return 'Undone.';
  if (state !== 'done') return `Not done: ${reason}.`;
  const weak = Object.keys(unmended).map((link) => link.replace('-', ' → '));
  return `Done in ${Math.round(timeS)} s. ${changes.length ? '' : 'No gain was changed. '}` +
    (weak.length ? `Still too weak: ${weak.join(', ')}.` : 'Every link in use has the target SNR.');
}

/** @param {GainChange} change */
const changeLine = ({node, setting, from_db: fromDb, to_db: toDb}) => el('p', {},
  `Node ${node}: ${format.label(setting)} from ${format.significant(fromDb)} to ` +
  `${format.significant(toDb)} dB.`);

/** @returns {View} */
export function createAutogain() {
  /** @type {Polled<GainRun>} */
  const polled = new Polled();
  /** @type {GainRun | undefined} Shown in place of the run that it undid. */
  let undone;
  /** The node whose run is shown: the last that was seen to coordinate one. */
  let coordinator = '';
  const fields = {
    target_snr_db: inputField('target_snr_db', 'Target SNR (dB)', 20),
    search_db: inputField('search_db', 'Rise for unheard links (dB)', 30),
    level: tickField('level', 'Level the links'),
  };
  const message = createMessage({fields});
  const status = el('p', {role: 'status'});
  const result = el('div');

  /** @param {string} path @param {Json} [body] */
  async function attempt(path, body) {
    await message.attempt(request('POST', path, body).then((answer) => {
      undone = answer.state ? undefined : answer;
    }));
    polled.renew();
  }

  /** @param {Event} event */
  function start(event) {
    event.preventDefault();
    coordinator = '';
    attempt('/autogain', {
      target_snr_db: parseValue(fields.target_snr_db.input.value),
      search_db: parseValue(fields.search_db.input.value), level: fields.level.input.checked,
    });
  }

  const runPath = () => onNode(coordinator || ownId(), '/autogain');
  const run = el('button', {class: 'primary', id: 'set-gains'}, 'Set gains');
  const cancel = button('Cancel', () => attempt(`${runPath()}/cancel`), {id: 'cancel-gains'});
  const undo = button('Undo', () => attempt('/autogain/undo'), {id: 'undo-gains'});
  const root = panel({title: 'Autogain', id: 'autogain'},
    el('p', {class: 'help'}, 'Sets every node’s gains, within its limits, and restarts the ' +
      'counters. The TX gains move together unless the links are levelled, which changes the ' +
      'power split.'),
    el('form', {onsubmit: start}, ...Object.values(fields).map((field) => field.root),
      el('div', {class: 'form-footer'}, message.root,
        el('div', {class: 'actions'}, cancel, undo, run))),
    status, result);

  function update() {
    coordinator = autogainNode() ?? coordinator;
    const running = polled.value?.state === 'running' || Boolean(autogainNode());
    polled.follow(runPath(), running ? RUNNING_MS : IDLE_MS);
    if (running) undone = undefined;
    const shown = undone ?? polled.value;
    setAttributes(run, {disabled: running});
    setAttributes(undo, {hidden: running});
    setAttributes(cancel, {hidden: !running});
    setText(status, shown ? summary(shown) : '');
    rebuild(result, [shown?.changes, shown?.advice], () => [
      ...shown?.changes.map(changeLine) ?? [],
      ...shown?.advice.map((line) => el('p', {class: 'warning'}, format.sentence(line))) ?? [],
    ]);
  }
  return {root, update};
}
