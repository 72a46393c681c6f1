// The folder bot against real WebDAV servers, with the stand-in converter.
import { describe, expect, test } from 'vitest';
import { peer } from '../../../tests/support/peers.js';
import { botFor } from '../support/watch/bot.js';
import { idleRequests } from '../support/watch/idle.js';
import { scenarios } from '../watch/scenarios.js';

function refusesWrongPassword(place) {
  test('a wrong password ends the bot', async () => {
    const running = botFor((await place().newFolder()).target).run({ env: { SANDSEAL_WEBDAV_PASSWORD: 'wrong' } });
    await expect(running).rejects.toMatchObject({ code: 'LOGIN_REFUSED' });
  });
}

describe.skipIf(!peer('rclone'))('rclone serve webdav', () => {
  refusesWrongPassword(scenarios('rclone', [1, 4, 5, 10]));
});

describe.skipIf(!peer('apache2') || !peer('htpasswd'))("Apache's mod_dav", () => {
  const place = scenarios('apache', [0, 5, 6, 15]);
  refusesWrongPassword(place);

  test('a pass with nothing to do makes as many requests with 100 documents as with 10', async () => {
    expect(await idleRequests(await place().newFolder(), 100)).toBe(await idleRequests(await place().newFolder(), 10));
  });

  test("a new file is found two folders down, though Apache's ETags say nothing of it above", async () => {
    const folder = await place().newFolder();
    const bot = botFor(folder.target);
    await folder.put('A/B/.keep', '');
    await new Promise((resolve) => setTimeout(resolve, 1100));
    await bot.run();
    await folder.put('A/B/a.doc', 'text');
    await new Promise((resolve) => setTimeout(resolve, 1100));
    expect((await bot.run()).seen).toEqual(['text']);
  });
});
