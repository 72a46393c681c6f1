// The in-toto statement: what a DSSE envelope says, and about which artifacts.
import * as v from 'valibot';
import { type Digest, hexOf } from '../../../io/digest.ts';
import { refused } from '../../../io/errors.ts';
import { parseJson } from '../../../io/json.ts';
import { validate } from '../../../io/validate.ts';
import { type Envelope, readEvidence } from './signed.ts';

export const IN_TOTO_PAYLOAD_TYPE = 'application/vnd.in-toto+json';
export const STATEMENT_TYPES = {
  v01: 'https://in-toto.io/Statement/v0.1',
  v1: 'https://in-toto.io/Statement/v1',
} as const;

const Subject = v.looseObject({
  name: v.optional(v.string()),
  digest: v.record(v.string(), v.string()),
  annotations: v.nullish(v.record(v.string(), v.unknown())),
});
const StatementSchema = v.looseObject({
  _type: v.picklist(Object.values(STATEMENT_TYPES)),
  subject: v.array(Subject),
  predicateType: v.string(),
  predicate: v.optional(v.unknown()),
});

export type Statement = v.InferOutput<typeof StatementSchema>;

export function parseStatement({ payloadType, payload }: Pick<Envelope, 'payloadType' | 'payload'>): Statement {
  return readEvidence(() => {
    if (payloadType !== IN_TOTO_PAYLOAD_TYPE) throw new Error(`the envelope holds ${payloadType}, not a statement`);
    return validate(StatementSchema, parseJson(payload, 'the statement'), 'the statement');
  });
}

/** The statement's subjects that have this digest. It is refused when there is none. */
export function subjectsFor(statement: Statement, digest: Digest): Statement['subject'] {
  const subjects = statement.subject.filter((subject) => subject.digest.sha256 === hexOf(digest));
  if (subjects.length > 0) return subjects;
  const first = statement.subject[0]?.digest.sha256;
  throw refused(
    'WRONG_SUBJECT',
    `the statement is about ${first ? `sha256:${first}` : 'something else'}, not ${digest}`,
  );
}
