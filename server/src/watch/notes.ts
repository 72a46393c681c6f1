// The text files for the people who use the share. No word in them comes from a document or from the sandbox.
import type { DocumentWarning } from 'sandseal';

const REASONS: Record<string, string> = {
  EMPTY: 'It is empty. Its upload may have failed.',
  UNSUPPORTED_FORMAT: 'It is not a kind of document that can be converted. If it is an archive, unpack it first.',
  LIBREOFFICE_FAILED: 'It could not be opened. It may be damaged, or need a password.',
  CORRUPT_DOCUMENT: 'It is damaged, or needs a password.',
  TOO_MANY_PAGES: 'It has too many pages.',
  PAGE_TOO_WIDE: 'One of its pages is too wide.',
  PAGE_TOO_TALL: 'One of its pages is too tall.',
  TOO_LARGE: 'It is too large.',
  RESULT_TOO_LARGE: 'Its safe PDF would be too large.',
  TIMEOUT: 'Converting it took too long.',
  CRASHED: 'Converting it crashed the bot or its sandbox three times.',
};

const noteOf = (...lines: string[]) => Buffer.from(`${lines.join('\n')}\n`);

export const rejectionNote = (code: string) =>
  noteOf(
    `This file could not be made safe (${code}).`,
    REASONS[code] ?? 'The converter failed on it.',
    '',
    'Do not open it. Ask the sender for another copy, or move it back to the shared folder to try again.',
  );

export const warningNote = (warnings: DocumentWarning[]) =>
  noteOf('The safe PDF does not show all of the original:', '', ...warnings.map(({ message }) => `- ${message}`));
