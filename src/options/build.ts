import type { BuildOptions } from '../build/build.ts';
import type { BuildAllOptions } from '../build/build-all.ts';
import type { ListImagesOptions } from '../build/list-images.ts';
import type { BuildProvenanceOptions } from '../build/provenance.ts';
import type { DeltaOptions } from '../delta/attach.ts';
import { filledText, filledTexts, flag, nested, required, type Shape, text, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';

const build: Shape<BuildAllOptions> = {
  dir: required(text),
  output: required(text),
  platforms: texts,
  noCache: flag,
  twice: flag,
  mirrors: texts,
};

export const buildImage = functionOptions<BuildOptions>({
  ...build,
  lock: text,
  provenance: nested<BuildProvenanceOptions>({
    output: required(text),
    repository: filledText,
    workflow: filledText,
    ref: filledText,
  }),
});

export const listImages = functionOptions<ListImagesOptions>({ dir: text });

export const buildAllImages = functionOptions(build);

export const attachDeltas = functionOptions<DeltaOptions>({ reference: required(text), from: required(filledTexts) });
