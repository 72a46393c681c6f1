import {
  callback,
  flag,
  isPlainObject,
  nested,
  number,
  oneOf,
  required,
  suchThat,
  text,
  texts,
  wholeNumber,
} from '../io/options.ts';
import type { RehearseOptions } from '../release/rehearse.ts';
import type { ReleaseOptions } from '../release/release-options.ts';
import type { ReproduceOptions } from '../release/reproduce.ts';
import type { AttestOptions } from '../trust/sign/attest.ts';
import type { SignOptions } from '../trust/sign/sign.ts';
import { feed } from './audit.ts';
import { functionOptions } from './context.ts';
import { signing } from './keys.ts';
import { archive } from './lock.ts';
import { PROVENANCE_ADVICE, provenance } from './trust.ts';

const imageToSign = { ...signing, image: required(text), name: text, config: text };
const signature = { ...imageToSign, sequence: wholeNumber, expires: text, output: text };

export const signImage = functionOptions<SignOptions>({ ...signature, latest: flag, rollback: flag });

export const attestImage = functionOptions<AttestOptions>({
  ...imageToSign,
  predicate: required(suchThat((value) => typeof value === 'string' || isPlainObject(value), 'a path or an object')),
  type: required(text),
});

export const releaseImage = functionOptions<ReleaseOptions>(
  {
    ...signature,
    ...archive,
    source: required(text),
    provenance: nested(provenance),
    maxAgeDays: number,
    dryRun: flag,
    deltas: wholeNumber,
    ...feed,
    fixes: flag,
    notes: text,
    onPlan: callback,
  },
  PROVENANCE_ADVICE,
);

export const reproduceImage = functionOptions<ReproduceOptions>({
  ...archive,
  reference: required(text),
  source: required(text),
  platforms: texts,
  output: text,
  with: oneOf('diffoci'),
  ...signing,
  attest: flag,
  name: text,
  config: text,
});

export const rehearse = functionOptions<RehearseOptions>({
  ...archive,
  dirs: texts,
  output: text,
  date: text,
  onStep: callback,
});
