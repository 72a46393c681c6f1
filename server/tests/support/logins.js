import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { listen, sendJson, serve } from '../../../tests/support/server.js';

/** A JWKS endpoint, and tokens that its key signed. */
export async function startTokenIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const keys = [{ ...(await exportJWK(publicKey)), kid: 'one' }];
  const { url, close } = await serve((_request, response) => sendJson(response, 200, { keys }));
  const sign = (claims, key = privateKey) =>
    new SignJWT({ exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: 'one' })
      .sign(key);
  const headersOf = async (name) => ({ authorization: `Bearer ${await sign({ preferred_username: name })}` });
  return { url, close, sign, headersOf };
}

/** oidc-provider, a certified implementation. Whoever is in `next` is logged in at once, as NAME@example.org. */
export async function startProvider(RedirectURL) {
  const server = createServer();
  const { url, close } = await listen(server);
  const state = { next: 'alice', isVerified: true };
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const provider = new Provider(url, {
    clients: [{ client_id: 'sandseal', client_secret: 'client secret', redirect_uris: [RedirectURL] }],
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid: 'own' }] },
    claims: { email: ['email', 'email_verified'] },
    features: { devInteractions: { enabled: false } },
    ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 600, IdToken: 600 },
    findAccount: (_context, id) => ({
      accountId: id,
      claims: () => ({ sub: id, email: `${id}@example.org`, email_verified: state.isVerified }),
    }),
  });
  const handle = provider.callback();
  server.on('request', async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return handle(request, response);
    const grant = new provider.Grant({ accountId: state.next, clientId: 'sandseal' });
    grant.addOIDCScope('openid email');
    const result = { login: { accountId: state.next }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  });
  const sign = (claims) =>
    new SignJWT(claims).setProtectedHeader({ alg: 'RS256', kid: 'own' }).setExpirationTime('1h').sign(privateKey);
  const OAuth2 = { RedirectURL, Issuer: url, ClientID: 'sandseal', ClientSecret: 'client secret' };
  return Object.assign(state, { url, close, sign, OAuth2 });
}
