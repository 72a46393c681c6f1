import type { Command } from 'commander';
import { type Context, warn } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { countOf, formatBytes } from '../../io/text.ts';
import { type SanitizedDocument, type SanitizeOptions, sanitizeDocuments } from '../../sanitize/sanitize.ts';
import { action, errorJson, reportFailure } from '../action.ts';
import { examples, wholeNumber } from '../flags.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../trust-flags.ts';

type Flags = TrustFlags & Omit<SanitizeOptions, 'files' | 'password'> & { askPassword?: boolean };

const FORMATS = `
Formats, found from the content:
  PDF, Word, Excel, PowerPoint, ODF, RTF, plain text, EPUB, HWP, HWPX,
  SVG, PNG, JPEG, WebP, HEIC, AVIF, GIF, BMP, TIFF, PNM`;

const toJson = (document: SanitizedDocument) =>
  document.ok ? document : { ...document, error: errorJson(document.error) };

function askPassword({ askSecret }: Context): Promise<string> {
  if (askSecret) return askSecret("The documents' password");
  throw invalid('USAGE', '--ask-password needs a terminal', { hint: 'Set SANDSEAL_DOCUMENT_PASSWORD instead.' });
}

export function define(command: Command): void {
  command
    .argument('<file...>', 'the documents, or - for stdin; they are never changed')
    .option('-o, --output <path>', 'a folder; for one document also a .pdf file or - (default: NAME-safe.pdf)')
    .option('--ocr-lang <language>', 'make the PDFs searchable, in a language such as eng or deu+fra, or auto')
    .option('--ocr-image <image>', 'like --image, for OCR (default: ocr)')
    .option('--ocr-name <name>', 'like --name, for OCR')
    .option('--lossy', 'store pages as JPEG where that is smaller, for a PDF that can be mailed')
    .option('--shrink', 'scale down a page of over 10,000 pixels a side, rather than fail')
    .option('--ask-password', "ask for the documents' password (default: SANDSEAL_DOCUMENT_PASSWORD)")
    .option('-j, --jobs <count>', 'documents to convert at once (default: 2 to 4)', wholeNumber)
    .option('--timeout <seconds>', 'the time limit for a document (default: 3600)', wholeNumber)
    .option('--page-timeout <seconds>', 'the time limit for one page (default: 180)', wholeNumber)
    .option('--max-size <megabytes>', 'the size limit for a PDF (default: 4000)', wholeNumber)
    .addHelpText('after', FORMATS);
  addImageFlags(command);
  examples(command, '--config out/sandseal.toml sanitize report.docx', 'sanitize scans/* -o safe --ocr-lang eng');
  action<[string[]], Flags>(command, async ({ args: [files], flags, context, print }) => {
    const { output, ocrLang, ocrImage, ocrName, lossy, shrink, jobs, timeout, pageTimeout, maxSize, verbose } = flags;
    const password = flags.askPassword ? await askPassword(context) : undefined;
    let exitCode = 0;
    const onDocument = (document: SanitizedDocument) => {
      if (document.ok)
        print(`Wrote ${document.output} (${countOf(document.pages, 'page')}, ${formatBytes(document.size)}).`);
      else exitCode = Math.max(exitCode, reportFailure(document.error, { verbose }));
      for (const { message } of document.warnings) warn(context, `${document.file}: ${message}`);
    };
    const settings = { ocrLang, lossy, shrink, password, timeout, pageTimeout, maxSize };
    const options = { files, output, ocrImage, ocrName, jobs, onDocument, ...settings };
    const result = await sanitizeDocuments({ ...imageOptions(flags), ...options }, context);
    return { json: { ...result, documents: result.documents.map(toJson) }, exitCode };
  });
}
