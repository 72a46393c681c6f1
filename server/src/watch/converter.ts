import { type Context, type Converter, openConverter, SandsealError } from 'sandseal';
import { invalid } from '../errors.ts';
import type { WatchSettings } from './config.ts';

/** Called at the start, so that a missing image table is reported before any document arrives. */
export function requireImages({ file, images, 'ocr-lang': ocrLang }: WatchSettings): void {
  const missing = ['doc-to-pixels', ...(ocrLang ? ['ocr'] : [])].find((name) => !images.includes(name));
  if (!missing) return;
  const problem = file ? `${file} has no table [image.${missing}]` : 'there is no sandseal.toml';
  throw invalid('IMAGE_NEEDED', problem, `Name one with --config that has the table [image.${missing}].`);
}

/** Verifies the installed images. A mistake in the settings ends the bot, where any other failure makes it wait. */
export async function openVerifiedConverter(settings: WatchSettings, context: Context): Promise<Converter> {
  const languages = settings['ocr-lang']?.split('+') ?? [];
  const converter = await openConverter({ config: settings.file, ocr: languages.length > 0 }, context).catch(
    (error) => {
      const isMistake = error instanceof SandsealError && error.kind === 'invalid';
      throw isMistake ? invalid('BAD_SETUP', error.message, error.hint) : error;
    },
  );
  const unknown = languages.find((language) => !converter.languages.includes(language));
  if (unknown === undefined) return converter;
  await converter.close();
  throw invalid(
    'BAD_SETUP',
    `the OCR image has no language "${unknown}"`,
    `It has: ${converter.languages.join(', ')}.`,
  );
}
