import type { Context } from '../io/context.ts';
import { invalid, SandsealError } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { resolveManifest } from '../oci/image.ts';
import { IMAGE_NAME, REF_NAME } from '../oci/layout-reader.ts';
import type { Manifest } from '../oci/manifest.ts';
import { readStore } from '../oci/open.ts';
import { parseReference, type Reference } from '../oci/reference.ts';
import type { ReadableStore } from '../oci/store.ts';
import type { MetadataFindings } from './metadata.ts';
import type { DiffOptions } from './options.ts';

export interface Input {
  reference: Reference;
  store: ReadableStore;
  root: Manifest;
}

/** Opens both at once, since an engine takes seconds to save an image. Whichever is ready last runs `work`. */
async function openBoth<T>(
  references: Reference[],
  context: Context,
  work: (a: Input, b: Input) => Promise<T>,
): Promise<T> {
  const inputs: Input[] = [];
  let release = () => {};
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const results = await mapParallel(references, 2, (reference, side) =>
    readStore(reference, context, async (store) => {
      const root = await resolveManifest(store, reference);
      inputs[side] = { reference, store, root: root.loadsAs ?? root };
      const [a, b] = inputs;
      return a && b ? [await work(a, b)] : released.then(() => []);
    }).finally(release),
  );
  return results.flat()[0] as T;
}

/** Opens both references for `work`. Exit code 1 means "they differ" here, so damage is unreadable input instead. */
export async function withInputs<T>(
  options: DiffOptions,
  context: Context,
  work: (a: Input, b: Input) => Promise<T>,
): Promise<T> {
  try {
    return await openBoth([options.a, options.b].map(parseReference), context, work);
  } catch (error) {
    if (!(error instanceof SandsealError) || error.kind !== 'refused') throw error;
    throw invalid(error.code, error.message, { hint: error.hint, cause: error });
  }
}

/** The name that an archive or engine keeps beside an image. A folder's tag only selects, as a registry's does. */
export function savedName({ reference, root }: Input): string | undefined {
  const { [IMAGE_NAME]: name, [REF_NAME]: tag } = root.listedAs?.annotations ?? {};
  return name ?? (reference.kind !== 'oci' || /[/:]/.test(tag ?? '') ? tag : undefined);
}

export function compareNames(a: Input, b: Input, findings: MetadataFindings): void {
  if (savedName(a) === undefined || savedName(b) === undefined) return;
  const labelled = (input: Input) => ({
    annotations: { ...input.root.listedAs?.annotations, [REF_NAME]: undefined, [IMAGE_NAME]: savedName(input) },
  });
  findings.compare('name', labelled(a), labelled(b));
}
