import type { FastifyInstance, FastifyRequest } from 'fastify';
import { type Bytes, collect, limited } from '../bytes.ts';
import { codeOf, Refusal } from '../errors.ts';
import { Intake, maxBytes, tooLarge } from '../jobs/intake.ts';
import type { Service } from '../service.ts';
import { countOf } from '../text.ts';
import { createLimiter, type Limiter } from './rate-limit.ts';

const MAX_FIELDS = 16;
const MAX_FIELD_BYTES = 16_384;
/** Room for the fields, and for the headers of the parts. */
const FORM_BYTES = 2 * MAX_FIELDS * MAX_FIELD_BYTES;

export interface Form {
  fileField: string;
  maxFiles: number;
  maxSizeMB: number;
}

const malformed = () =>
  new Refusal(400, 'The upload is incomplete, or is not valid multipart/form-data. Send it again.');

async function* withErrorsOfSender<Item>(source: AsyncIterable<Item>): AsyncGenerator<Item> {
  try {
    yield* source;
  } catch (error) {
    throw codeOf(error)?.endsWith('_LIMIT') ? new Refusal(413, 'The form has too many parts.') : malformed();
  }
}

const requireEmpty = (bytes: Bytes) => collect(limited(bytes, 0, () => new Refusal(400, 'A file must have a name.')));

/** Accepts new work, within the limits on rate, uploads at once, queue and disk. */
export class Uploads {
  readonly countNewWork: Limiter;
  readonly #service: Service;
  #open = 0;

  constructor(app: FastifyInstance, service: Service) {
    this.#service = service;
    this.countNewWork = createLimiter(app, service.config.limits['jobs-per-minute'], 'documents');
  }

  /** Runs `work` if there is room for it, and afterwards removes any upload that it did not submit. */
  async admit<Result>(request: FastifyRequest, work: (intake: Intake) => Promise<Result>): Promise<Result> {
    await this.countNewWork(request);
    if ((request.headers['content-encoding'] ?? 'identity') !== 'identity') {
      throw new Refusal(400, 'Send the request without a Content-Encoding.');
    }
    if (this.#open >= this.#service.config.limits.uploads) {
      throw new Refusal(503, 'Too many uploads are under way. Try again in a moment.', 5);
    }
    const intake = new Intake(this.#service);
    this.#open++;
    try {
      return await work(intake);
    } finally {
      this.#open--;
      await intake.close();
    }
  }

  /** Streams a form's files into the intake, and returns its other fields. */
  async readForm(request: FastifyRequest, intake: Intake, form: Form): Promise<Map<string, string>> {
    const { fileField, maxFiles, maxSizeMB } = form;
    const length = Number(request.headers['content-length'] ?? 0);
    if (length > maxFiles * maxBytes(maxSizeMB) + FORM_BYTES) throw tooLarge(maxSizeMB);
    await intake.requireRoom(length);

    const fields = new Map<string, string>();
    const limits = { fileSize: Infinity, fields: MAX_FIELDS, fieldSize: MAX_FIELD_BYTES, parts: MAX_FIELDS + maxFiles };
    for await (const part of withErrorsOfSender(request.parts({ limits }))) {
      if (part.type === 'field') fields.set(part.fieldname, String(part.value));
      else if (part.fieldname !== fileField) throw new Refusal(400, `Send the file in the field "${fileField}".`);
      // A browser sends a nameless, empty file when none was chosen.
      else if (!part.filename) await requireEmpty(withErrorsOfSender(part.file));
      else if (intake.count === maxFiles) throw new Refusal(413, `Send at most ${countOf(maxFiles, 'file')} at once.`);
      else {
        if (intake.count > 0) await this.countNewWork(request);
        await intake.addFile(part.filename, withErrorsOfSender(part.file), maxSizeMB);
      }
    }
    if (request.raw.readableAborted) throw malformed();
    return fields;
  }
}
