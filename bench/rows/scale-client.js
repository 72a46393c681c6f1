import { join } from 'node:path';
import { execute, fixture, sandseal } from '../bench.js';
import { publish, withClient } from '../fixtures/releases.js';
import { scaled, syntheticImage } from '../fixtures/synthetic.js';
import { time } from '../measure.js';

const released = fixture(async (bench, scale) => publish(bench, await syntheticImage(bench, scale, 1), scale, 1));

export async function measure(bench) {
  const archiveOf = (scale) => join(bench.scratch, `${scale}.tar`);
  const line = (command, argumentsOf = () => [], before = undefined) =>
    scaled(bench, `\`image ${command}\``, 3, async (scale) => {
      const { trust } = await released(bench, scale);
      return () =>
        withClient(async (env) => {
          if (before) await execute(sandseal(['image', before, ...trust], env));
          return time(bench, sandseal(['image', command, ...argumentsOf(scale), ...trust], env));
        });
    });
  return [
    await line('upgrade'),
    await line('prepare-archive', (scale) => ['--output', archiveOf(scale)]),
    await line('load-archive', (scale) => [archiveOf(scale)]),
    await line('verify-local', undefined, 'upgrade'),
  ];
}
