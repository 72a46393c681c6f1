// What a safe PDF leaves out. The sandbox is untrusted, so it sends only codes and counts, and the words are here.
import { countOf } from '../io/text.ts';

const SENTENCES = {
  ATTACHMENTS: (count) => `The safe PDF leaves out ${countOf(count, 'attached file')}.`,
  PORTFOLIO_MEMBERS: (count) =>
    `This is a portfolio of ${countOf(count, 'file')}, and the safe PDF shows only its cover.`,
  XFA_FORM: () => 'This is an XFA form. Its fields and their values may be missing or out of date.',
  FORM_FIELDS: (count) => `The value of ${countOf(count, 'form field')} may be missing or cut off.`,
  STALE_FIELDS: (count) =>
    `Some readers would show another value in ${countOf(count, 'form field')}. The safe PDF has the one that is stored.`,
  COMMENTS: (count) => `The safe PDF leaves out the text of ${countOf(count, 'comment')}.`,
  NOTES: (count) => `The safe PDF leaves out the speaker's notes of ${countOf(count, 'slide')}.`,
  HIDDEN_SLIDES: (count) => `The safe PDF leaves out ${countOf(count, 'hidden slide')}.`,
  HIDDEN_SHEETS: (count) => `The safe PDF leaves out ${countOf(count, 'hidden sheet')}.`,
  HIDDEN_CELLS: (count) => `The safe PDF leaves out ${countOf(count, 'cell')} in hidden rows or columns.`,
  HIDDEN_TEXT: (count) => `The safe PDF leaves out ${countOf(count, 'passage')} of hidden text.`,
  HIDDEN_LAYERS: (count) => `The safe PDF leaves out ${countOf(count, 'hidden layer')}.`,
  CUT_OFF_CELLS: (count) => `Cells may be cut off in ${countOf(count, 'sheet')}.`,
  MEDIA: (count) => `The safe PDF leaves out ${countOf(count, 'video, sound or 3D clip')}.`,
  LINKED_PICTURES: (count) => `The safe PDF lacks ${countOf(count, 'picture')} that the document only links to.`,
  FRAMES: (count) => `The safe PDF shows the first picture, and leaves out ${countOf(count, 'further frame')}.`,
  UNCERTAIN_ENCODING: () => 'The encoding of this text had to be guessed, so some letters may be wrong.',
  MISSING_CHARACTERS: (count) => `The safe PDF lacks ${countOf(count, 'character')} that could not be drawn.`,
  BLANK_PAGES: (count) => `${countOf(count, 'page')} came out blank.`,
  DAMAGED_PAGES: (count) => `Parts of ${countOf(count, 'page')} could not be read, and may be missing.`,
  SHRUNK_PAGES: (count) => `${countOf(count, 'page')} had to be scaled down.`,
  LAYOUT_LOST: () => 'Only the content of this document could be read, not its layout.',
  OTHER: () => 'Something else may be missing from the safe PDF.',
} satisfies Record<string, (count: number) => string>;

export interface DocumentWarning {
  code: keyof typeof SENTENCES;
  count: number;
  /** A sentence of the host's. It holds no text from the document or the sandbox. */
  message: string;
}

export const WARNING_CODES = Object.keys(SENTENCES) as DocumentWarning['code'][];

/** A newer image may know a code that we do not. That becomes `OTHER`, so that the loss is still told. */
export function warningsFrom(counts: Record<string, number>): DocumentWarning[] {
  const totals = new Map<string, number>();
  for (const [name, count] of Object.entries(counts)) {
    const code = Object.hasOwn(SENTENCES, name) ? name : 'OTHER';
    totals.set(code, (totals.get(code) ?? 0) + count);
  }
  return WARNING_CODES.flatMap((code) => {
    const count = totals.get(code);
    return count ? [{ code, count, message: SENTENCES[code](count) }] : [];
  });
}
