import type { Metadata, MetadataField } from 'sandseal';
import { countOf, plainLine } from '../text.ts';
import { type Content, html } from './html.ts';

const MAX_ROWS = 500;
const MAX_EMBEDDED = 50;
const MAX_VALUE_LENGTH = 500;

const REASONS: Record<string, string> = {
  accessibility: 'Kept for accessibility',
  compliance: 'Kept for compliance with a standard',
  legal: 'Kept for legal reasons',
};

function shownValue(value: unknown): Content {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const shown = plainLine(text.replace(/\s+/g, ' '), MAX_VALUE_LENGTH);
  return html`<bdi>${shown}${text.length > MAX_VALUE_LENGTH && '…'}</bdi>`;
}

/** `XMP:XMP-dc:Title` is shown as Title, with the rest in small print. */
function nameCell(name: string): Content {
  const parts = plainLine(name).split(':');
  return html`<th scope="row">${parts.pop()} <small>${parts.join(':')}</small></th>`;
}

function table(headings: string[], rows: Content[]) {
  return html`<table>
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${rows.slice(0, MAX_ROWS).map((cells) => html`<tr>${cells}</tr>`)}</tbody>
  </table>
  ${rows.length > MAX_ROWS && html`<p>${countOf(rows.length - MAX_ROWS, 'more field')} did not fit here.</p>`}`;
}

function fieldComparison(before: MetadataField[], after: MetadataField[]) {
  const byName = (fields: MetadataField[]) => new Map(fields.map((field) => [field.name, field]));
  const [old, kept] = [byName(before), byName(after)];
  const rows = [...new Set([...old.keys(), ...kept.keys()])].map((name) => {
    const [was, is] = [old.get(name), kept.get(name)];
    const tags = is?.tags.map((tag) => html` <span class="tag">${REASONS[tag] ?? tag}</span>`);
    const now = is ? [shownValue(is.value), tags] : html`<span class="tag gone">Removed</span>`;
    return html`${nameCell(name)}<td>${was && shownValue(was.value)}</td><td>${now}</td>`;
  });
  return table(['Field', 'Before', 'After'], rows);
}

const plainTable = (fields: Pick<MetadataField, 'name' | 'value'>[]) =>
  table(
    ['Field', 'Value'],
    fields.map(({ name, value }) => html`${nameCell(name)}<td>${shownValue(value)}</td>`),
  );

/** Embedded files have no name to pair them by, so those before and those after are listed apart. */
function embedded(when: string, { embedded: files }: Metadata) {
  if (files.length === 0) return false;
  return html`<details>
    <summary>${when}: ${countOf(files.length, 'embedded file')} with metadata</summary>
    ${files.slice(0, MAX_EMBEDDED).map(({ fields }) => plainTable(fields))}
  </details>`;
}

export function comparison(before: Metadata, after: Metadata) {
  return html`<h2>Metadata</h2>
    ${before.signed && html`<p>The original was signed. The copy is ${after.signed ? 'signed too' : 'not'}.</p>`}
    ${fieldComparison(before.fields, after.fields)}${embedded('Before', before)}${embedded('After', after)}`;
}

export function originalFields(meta: Record<string, string>) {
  const fields = Object.entries(meta).map(([name, value]) => ({ name, value }));
  if (fields.length === 0) return false;
  return html`<h2>What the original says about itself</h2>
    <p>None of this is in the safe copy. Whoever made the document could have written anything here.</p>
    ${plainTable(fields)}`;
}
