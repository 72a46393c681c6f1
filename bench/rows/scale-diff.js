import { sandseal } from '../bench.js';
import { scaled, syntheticImage } from '../fixtures/synthetic.js';
import { time } from '../measure.js';

export async function measure(bench) {
  const line = (...flags) =>
    scaled(bench, `\`${['diff', ...flags].join(' ')}\``, 3, async (scale) => {
      const [a, b] = await Promise.all([1, 2].map((edition) => syntheticImage(bench, scale, edition)));
      return () => time(bench, sandseal(['diff', a.reference, b.reference, ...flags], {}, 1));
    });
  return [await line(), await line('--flatten')];
}
