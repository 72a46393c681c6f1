// The real sandboxes, through sandseal's library.
import {
  type Context,
  type Converter,
  openConverter,
  openSandbox,
  SandsealError,
  scrubDocument,
  upgradeImage,
  verifyLocal,
} from 'sandseal';
import { isRecord } from '../config/fields.ts';
import type { Config } from '../config/server-config.ts';
import { codeOf } from '../errors.ts';
import { fileTypesOf, IMAGES } from '../jobs/file-types.ts';
import type { Release } from '../jobs/job.ts';
import type { Offer } from '../jobs/workers.ts';
import { errorFields, type Log } from '../observe/log.ts';
import { runPlugin } from './plugin.ts';
import type { Outcome, Sandboxes, SanitizeWork, Work } from './sandboxes.ts';

/** Twice the width at which the page shows one, for sharp screens. A wider one would cost more than drawing the page. */
const PREVIEW_WIDTH = 400;

/** The codes for which a scrub is the document's fault. Any other may be the machine's, so the job is tried again. */
const DOCUMENT_FAULTS = ['CORRUPT_DOCUMENT', 'TOO_LARGE', 'BAD_SANDBOX_OUTPUT', 'SANDBOX_FAILED', 'TIMEOUT'];

/** SIGKILL and SIGTERM come from outside, as when the engine restarts. Such a job is tried again, as a conversion is. */
const wasKilled = ({ cause }: SandsealError) => isRecord(cause) && [137, 143].includes(Number(cause.status));

const failedWith = ({ code, message }: SandsealError): Outcome => ({ ok: false, failure: { code, message } });

/** The names of the `[image.NAME]` tables that the server uses. */
export function imagesOf(config: Config): string[] {
  const converting = config.images.includes(IMAGES.sanitize) ? [IMAGES.sanitize, IMAGES.ocr] : [];
  const wanted = [...converting, ...fileTypesOf(config).map(({ image }) => image)];
  return config.images.filter((image) => wanted.includes(image));
}

export class VerifiedSandboxes implements Sandboxes {
  readonly #config: Config;
  readonly #context: Context;
  readonly #log: Log;
  readonly #releases = new Map<string, Release>();
  #converter: Converter | undefined;
  /** Opening and closing converters happens one call at a time. */
  #switching: Promise<unknown> = Promise.resolve();

  constructor(config: Config, context: Context, log: Log) {
    this.#config = config;
    this.#context = context;
    this.#log = log;
  }

  #choose = (image: string) => ({ config: this.#config.file, image });

  async verify(images = imagesOf(this.#config)): Promise<Offer> {
    await Promise.all(images.map((image) => this.#verifyOne(image)));
    const switched = this.#switching.then(() => this.#followReleases());
    this.#switching = switched.catch(() => {});
    await switched;
    return { releases: [...this.#releases.values()], languages: this.#converter?.languages ?? [] };
  }

  async #verifyOne(image: string): Promise<void> {
    const { name, digest } = await verifyLocal(this.#choose(image), this.#context).catch((error) => {
      if (codeOf(error) !== 'NOT_INSTALLED') throw error;
      this.#log.info({ image }, 'installing');
      return upgradeImage(this.#choose(image), this.#context);
    });
    if (this.#releases.get(image)?.digest !== digest) this.#log.info({ image, name, digest }, 'using a release');
    this.#releases.set(image, { name, digest });
  }

  /** The old converter's waiting sandboxes go at once, and its running conversions finish. */
  async #followReleases(): Promise<void> {
    const [wanted, wantedOcr] = [IMAGES.sanitize, IMAGES.ocr].map((image) => this.#releases.get(image)?.digest);
    const old = this.#converter;
    if (old?.release.digest === wanted && old?.ocrRelease?.digest === wantedOcr) return;
    const options = { ...this.#choose(IMAGES.sanitize), ocr: wantedOcr !== undefined, warm: this.#config.warm };
    this.#converter = await openConverter(options, this.#context);
    await old?.close().catch((error) => this.#log.warn(errorFields(error), 'old sandboxes could not be removed'));
  }

  /** One image whose source is out of reach must not keep the others from their updates, nor hide a refusal. */
  async upgrade(): Promise<void> {
    const failures: SandsealError[] = [];
    for (const image of imagesOf(this.#config)) {
      await upgradeImage(this.#choose(image), this.#context).catch((error) => failures.push(error));
    }
    if (failures.length > 0) throw failures.find(({ kind }) => kind === 'refused') ?? failures[0];
  }

  async sanitize({ seconds: timeout, pageSeconds: pageTimeout, ...work }: SanitizeWork): Promise<Outcome> {
    const converter = this.#converter;
    if (!converter) throw new Error(`this worker has no [image.${IMAGES.sanitize}] table`);
    const previews = { width: PREVIEW_WIDTH, pages: this.#config['preview-pages'] };
    const result = await converter.convert({ ...work, previews, shrink: true, timeout, pageTimeout });
    if (!result.ok) return failedWith(result.error);
    return {
      ok: true,
      report: { meta: result.metadata },
      warnings: result.warnings.map(({ message }) => message),
      releases: [converter.release, ...(work.ocrLang && converter.ocrRelease ? [converter.ocrRelease] : [])],
      language: result.language,
    };
  }

  async scrub(type: string, work: Work): Promise<Outcome> {
    const context = { ...this.#context, signal: work.signal };
    const plugin = this.#config.type[type];
    const { input, output, seconds: timeout } = work;
    try {
      if (plugin) return await runPlugin(await openSandbox(this.#choose(plugin.image), context), work);
      const options = { ...this.#choose(IMAGES.pdf), file: 'the document', streams: { input, output }, timeout };
      const { before, after, warnings, digest } = await scrubDocument(options, context);
      const releases = [{ name: this.#releases.get(IMAGES.pdf)?.name ?? IMAGES.pdf, digest }];
      return { ok: true, report: { before, after }, warnings, releases };
    } catch (error) {
      const isDocuments = error instanceof SandsealError && DOCUMENT_FAULTS.includes(error.code) && !wasKilled(error);
      if (isDocuments) return failedWith(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.#switching;
    await this.#converter?.close();
  }
}
