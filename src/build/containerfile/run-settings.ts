import * as v from 'valibot';
import { type EngineKind, runEngine } from '../../engine/engine.ts';
import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { isRecord, parseJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';
import { parsePlatform } from '../../oci/platform.ts';

const strings = v.nullish(v.array(v.string()));
const names = v.nullish(v.record(v.string(), v.unknown()));
const InspectionSchema = v.tuple([
  v.object({
    Architecture: v.string(),
    Config: v.object({
      Entrypoint: strings,
      Cmd: strings,
      Env: strings,
      User: v.nullish(v.string()),
      WorkingDir: v.nullish(v.string()),
      StopSignal: v.nullish(v.string()),
      Labels: v.nullish(v.record(v.string(), v.string())),
      ExposedPorts: names,
      Volumes: names,
    }),
  }),
]);

export type RunSettings = Partial<v.InferOutput<typeof InspectionSchema>[0]['Config']>;

/**
 * The image's run settings, without what differs between engines: empty values, the order of variables, and the
 * engine's own label.
 */
export async function settingsOf(
  { engine, platform, source }: { engine: EngineKind; platform: string; source: string },
  tag: string,
  context: Context,
): Promise<RunSettings> {
  const label = `the output of ${engine} image inspect`;
  const output = await runEngine(engine, ['image', 'inspect', tag], {}, context);
  const [{ Architecture, Config }] = validate(InspectionSchema, parseJson(output, label), label);
  if (parsePlatform(Architecture).architecture !== parsePlatform(platform).architecture) {
    throw invalid('BAD_PLATFORM', `${source} gave an image for ${Architecture}, not for ${platform}`, {
      hint: "Pin the base by the digest of its index, not by that of one platform's image.",
    });
  }
  delete Config.Labels?.['io.buildah.version'];
  Config.Env?.sort();
  const isSet = (value: unknown) =>
    isRecord(value) || Array.isArray(value) ? Object.keys(value).length > 0 : Boolean(value);
  return Object.fromEntries(Object.entries(Config).filter(([, value]) => isSet(value)));
}
