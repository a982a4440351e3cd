// A table whose cells are updated in place, so that focus and selected text survive.

import {el, rebuild, setAttributes, setText} from './dom.js';

/**
 * @typedef {string | {text: string, class?: string, title?: string}
 *   | {inputs: unknown, build: () => import('./dom.js').Child[]}} Cell
 */
/**
 * @template Row
 * @typedef {{head: string, class?: string, help?: string, cell: (row: Row) => Cell}} Column
 */

/** @param {HTMLElement} element @param {Cell} cell @param {string} columnClass */
function showCell(element, cell, columnClass) {
  const content = typeof cell === 'string' ? {text: cell} : cell;
  if ('build' in content) {
    rebuild(element, content.inputs, content.build);
    return;
  }
  setText(element, content.text);
  setAttributes(element, {class: `${columnClass} ${content.class ?? ''}`, title: content.title});
}

/** @template Row @param {string} name @param {Column<Row>[]} columns */
export function createTable(name, columns) {
  const body = el('tbody');
  const heads = columns.map((column) => (
    el('th', {scope: 'col', class: column.class, title: column.help}, column.head)));
  const root = el('div', {class: 'table', tabindex: 0, role: 'group', 'aria-label': name},
    el('table', {}, el('thead', {}, el('tr', {}, ...heads)), body));
  const emptyRow = () => el('tr', {}, ...columns.map((column, index) => (
    el(index ? 'td' : 'th', {scope: !index && 'row', class: column.class}))));

  /** @param {Row[]} rows */
  function show(rows) {
    while (body.rows.length > rows.length) body.deleteRow(-1);
    while (body.rows.length < rows.length) body.append(emptyRow());
    rows.forEach((row, r) => columns.forEach((column, c) => {
      showCell(body.rows[r].cells[c], column.cell(row), column.class ?? '');
    }));
  }
  return {root, heads, show};
}
