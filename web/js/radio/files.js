// A list of files that a node keeps, to download or delete. Recordings and packet logs share it.

import {fetchFile, request} from '../api.js';
import {button, download, el, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {publish} from '../store.js';

/**
 * @typedef {object} Entry
 * @property {string} id
 * @property {string} path
 * @property {string} state
 * @property {boolean} underWay
 * @property {number} [share] how much of one under way is done, if that is known
 * @property {string} summary
 * @property {string} detail
 * @property {{label: string, part: string, name: string}[]} parts
 * @property {[string, () => unknown]} [action] for one under way
 */

/** @param {number} bytes */
export const size = (bytes) => format.prefixed(bytes, 'B', 3);

/** One download at a time, since each holds one of the browser's few connections. */
function createTransfer() {
  /** @type {{name: string, bytes: number, controller: AbortController} | null} */
  let current = null;
  const words = el('span', {class: 'help'});
  const root = el('div', {class: 'offer transfer'},
    words, button('Cancel', () => current?.controller.abort()));

  /** @param {string} path @param {string} name */
  async function start(path, name) {
    const mine = {name, bytes: 0, controller: new AbortController()};
    const {signal} = mine.controller;
    current = mine;
    publish();
    try {
      download(name, await fetchFile(path, {signal, received: (bytes) => (mine.bytes += bytes)}));
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      current = null;
    }
  }

  function update() {
    root.hidden = !current;
    setText(words, current ? `Downloading ${current.name}: ${size(current.bytes)} so far` : '');
  }
  return {root, start, update, isBusy: () => Boolean(current)};
}

/** @param {(action: Promise<unknown>) => unknown} attempt shows a refusal, and lists again */
export function createFileList(attempt) {
  const transfer = createTransfer();
  const list = el('ul', {class: 'recordings'});
  const root = el('div', {}, transfer.root, list);

  /** @param {Entry} entry */
  function item({id, path, state, underWay, parts, action}) {
    const fetchers = underWay ? [] : parts.map(({label, part, name}) => button(label,
      () => transfer.isBusy() || attempt(transfer.start(`${path}/${part}`, name)),
      {class: 'fetch'}));
    const remove = () => confirm(`Delete ${id}?`) && attempt(request('DELETE', path));
    return el('li', {},
      el('div', {},
        el('p', {class: 'status-line'}, id, el('span', {class: `state ${state}`}, state)),
        el('p', {class: 'help'}), el('p', {class: 'warning'})),
      el('div', {class: 'tools'},
        ...fetchers, underWay && action && button(...action), button('Delete', remove)),
      underWay && el('progress', {'aria-label': `Progress of ${id}`}));
  }

  /** @param {Entry[]} entries */
  function show(entries) {
    transfer.update();
    rebuild(list, entries.map(({path, state}) => [path, state]), () => entries.map(item));
    entries.forEach(({summary, detail, share}, index) => {
      const row = list.children[index];
      const [, summaryLine, detailLine] = row.querySelectorAll('p');
      const bar = row.querySelector('progress');
      setText(summaryLine, summary);
      setText(detailLine, detail);
      if (bar) setAttributes(bar, {value: share ?? null, hidden: share === undefined});
    });
    for (const fetcher of list.querySelectorAll('.fetch')) {
      setAttributes(fetcher, {'aria-disabled': transfer.isBusy() && 'true'});
    }
  }
  return {root, show};
}
