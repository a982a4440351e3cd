// The nodes' roles. There is one destination, so naming a new one swaps the two nodes' roles.

import {el, rebuild, setText} from '../dom.js';
import {nodeIds} from '../store.js';
import {choiceField, named} from './field.js';

const ROLES = ['source', 'relay', 'destination', 'idle'];

/** @param {{min: number, max: number}} bounds @param {string} role */
function needs({min, max}, role) {
  return `${min === max ? min : `${min} to ${max}`} ${role}${max === 1 ? '' : 's'}`;
}

/** @param {import('./form.js').Form} form */
export function createRoles(form) {
  const grid = el('div', {class: 'roles'});
  const help = el('p', {class: 'help'});
  const error = el('p', {class: 'error', role: 'alert'});
  const root = el('fieldset', {}, el('legend', {}, 'Role of each node'), grid, error, help);
  form.add('roles', {root, show() {}, onedit() {}, refuse: (message) => setText(error, message)});

  /** @param {string} id @param {string} role */
  function assign(id, role) {
    const other = nodeIds().find((each) => (
      each !== id && form.value(`roles.${each}`) === 'destination'));
    if (role === 'destination' && other) form.enter(`roles.${other}`, form.value(`roles.${id}`));
    form.edit(`roles.${id}`, role);
  }

  /** @param {string} id */
  function roleField(id) {
    const field = choiceField({key: `role-${id}`, label: id}, () => named(ROLES));
    field.root.querySelector('select')?.setAttribute('aria-label', `Role of node ${id}`);
    form.add(`roles.${id}`, field);
    field.onedit = (role) => assign(id, role);
    return field.root;
  }

  /** @param {Scheme} scheme */
  function update({name, sources, relays}) {
    rebuild(grid, nodeIds(), () => nodeIds().map(roleField));
    const helpers = relays.max ? `, ${needs(relays, 'relay')}` : '';
    setText(help, `${name} takes ${needs(sources, 'source')}${helpers} and one destination.`);
  }
  return {root, update};
}
