import type { Command } from 'commander';
import { listImages } from '../../build/list-images.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';

export function define(command: Command): void {
  command.argument('[dir]', 'the folder to search', '.');
  examples(command, 'list-images images', 'list-images images --json');
  action<[string]>(command, async ({ args: [dir], context }) => {
    const images = await listImages({ dir }, context);
    const lines = images.map((image) => [image.dir, image.name, image.platforms?.join(',')].filter(Boolean).join('  '));
    return { json: { images }, lines };
  });
}
