// OpenID Connect for people, and JWTs for programs.
import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import * as oidc from 'openid-client';
import { hostOf, isLoopback } from '../config/address.ts';
import type { Config } from '../config/server-config.ts';
import type { OAuth2 } from '../config/settings.ts';
import { invalid, messageOf, Refusal } from '../errors.ts';
import { errorFields, type Log } from '../observe/log.ts';

const JWT = /^(?:\w+ +)?([\w-]+\.[\w-]+\.[\w-]+)$/;
const CLOCK_TOLERANCE_SECONDS = 30;

export interface User {
  owner: string;
  /** What the page shows, and what `Admins` lists. */
  name: string;
}

/** What a browser must bring back from the provider, so that nobody can finish a login that another began. */
export interface LoginChecks {
  expectedState: string;
  expectedNonce: string;
  pkceCodeVerifier: string;
}

/** rinse answers a bad token with 400, and everything else does with 401. */
export class BadToken extends Refusal {
  constructor(reason: string) {
    super(401, `The token is not valid: ${reason}.`);
  }
}

function requireHttps(name: string, text: string | undefined, isInsecureAllowed = false): void {
  if (!text || isInsecureAllowed || new URL(text).protocol === 'https:' || isLoopback(hostOf(new URL(text)))) return;
  throw invalid('BAD_FIELD', `${name} must start with https://`, 'For a trial, set OAuth2.AllowInsecureIssuer.');
}

export class IdentityProvider {
  readonly #config: Config;
  readonly #log: Log;
  #discovered: oidc.Configuration | undefined;
  #keys: JWTVerifyGetKey | undefined;

  constructor(config: Config, log: Log) {
    const { OAuth2, EndpointForJWKs } = config;
    const urls = { Issuer: OAuth2?.Issuer, TokenURL: OAuth2?.TokenURL, EndpointForJWKs };
    for (const [name, url] of Object.entries(urls)) requireHttps(name, url, OAuth2?.AllowInsecureIssuer);
    if (EndpointForJWKs && !config['jwt-audience']) {
      log.warn(
        'any token signed by a key of EndpointForJWKs is accepted, also one for another service: set jwt-audience',
      );
    }
    this.#config = config;
    this.#log = log;
  }

  #outOfReach(error: unknown): Refusal {
    this.#log.warn(errorFields(error), 'the login provider failed');
    return new Refusal(503, 'The login provider cannot be reached. Try again in a minute.', 30);
  }

  /** Asked at the first login, so that the server starts while its provider is away. */
  async #discover(settings: OAuth2): Promise<oidc.Configuration> {
    if (this.#discovered) return this.#discovered;
    const { Issuer, ClientID, AuthURL, TokenURL, UserInfoURL } = settings;
    const secret = this.#config.env.SANDSEAL_OIDC_SECRET || settings.ClientSecret;
    const execute = new URL(Issuer).protocol === 'http:' ? [oidc.allowInsecureRequests] : [];
    const found = await oidc.discovery(new URL(Issuer), ClientID, {}, undefined, { execute }).catch((error) => {
      throw this.#outOfReach(error);
    });
    const { supportsPKCE: _, ...metadata } = found.serverMetadata();
    const takesBasic = metadata.token_endpoint_auth_methods_supported?.includes('client_secret_basic') ?? true;
    const withSecret = takesBasic ? oidc.ClientSecretBasic : oidc.ClientSecretPost;
    const endpoints = {
      authorization_endpoint: AuthURL ?? metadata.authorization_endpoint,
      token_endpoint: TokenURL ?? metadata.token_endpoint,
      userinfo_endpoint: UserInfoURL ?? metadata.userinfo_endpoint,
    };
    const server = { ...metadata, ...endpoints } as oidc.ServerMetadata;
    this.#discovered = new oidc.Configuration(server, ClientID, {}, secret ? withSecret(secret) : oidc.None());
    for (const change of execute) change(this.#discovered);
    return this.#discovered;
  }

  #userOf(claims: Record<string, unknown>): User {
    const text = (claim: string) => (typeof claims[claim] === 'string' && claims[claim].trim()) || undefined;
    const chosen = this.#config['user-claim'];
    // Anybody can type an admin's address into a profile, so one that the provider has not verified is no name.
    const isUnverified = String(claims.email_verified) === 'false' && (chosen ?? 'email') === 'email' && text('email');
    const candidates = isUnverified ? [] : chosen ? [chosen] : ['email', 'preferred_username', 'unique_name'];
    const name = [...candidates, 'sub'].map(text).find(Boolean);
    const subject = text('sub') ?? name;
    if (!name || /\p{Cc}/u.test(name + subject)) throw new BadToken('it names no user');
    return { owner: `user:${subject}`, name };
  }

  async beginLogin(settings: OAuth2): Promise<{ url: string; checks: LoginChecks }> {
    const checks = {
      expectedState: oidc.randomState(),
      expectedNonce: oidc.randomNonce(),
      pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    };
    const url = oidc.buildAuthorizationUrl(await this.#discover(settings), {
      redirect_uri: settings.RedirectURL,
      scope: [...new Set(['openid', 'email', ...settings.Scopes])].join(' '),
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    });
    return { url: url.href, checks };
  }

  async finishLogin(settings: OAuth2, search: string, checks: LoginChecks): Promise<User> {
    const client = await this.#discover(settings);
    try {
      const returned = Object.assign(new URL(settings.RedirectURL), { search });
      const tokens = await oidc.authorizationCodeGrant(client, returned, { ...checks, idTokenExpected: true });
      const claims = tokens.claims() as oidc.IDToken;
      // Many providers keep the ID token small, and give the address only when asked.
      const mustAsk = !claims[this.#config['user-claim'] ?? 'email'] && client.serverMetadata().userinfo_endpoint;
      const profile = mustAsk ? await oidc.fetchUserInfo(client, tokens.access_token, claims.sub) : {};
      return this.#userOf({ ...claims, ...profile });
    } catch (error) {
      this.#log.warn(errorFields(error), 'a login failed');
      throw new Refusal(400, 'The login did not work. Go back to the start page, and try again.');
    }
  }

  /** `authorization` is the whole header. As in rinse, the word before the token does not matter. */
  async verifyToken(authorization: string): Promise<User> {
    const token = JWT.exec(authorization)?.[1];
    if (!token) throw new BadToken('it is not a JWT');
    const { OAuth2, EndpointForJWKs, 'jwt-issuer': issuer, 'jwt-audience': audience } = this.#config;
    const discovered = OAuth2 && !EndpointForJWKs ? (await this.#discover(OAuth2)).serverMetadata() : undefined;
    try {
      this.#keys ??= createRemoteJWKSet(new URL(String(EndpointForJWKs ?? discovered?.jwks_uri)));
      const { payload } = await jwtVerify(token, this.#keys, {
        issuer: issuer ?? discovered?.issuer,
        audience: audience ?? (discovered && OAuth2?.ClientID),
        requiredClaims: ['exp'],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      return this.#userOf(payload);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const isTokens = error instanceof errors.JOSEError && !/_(GENERIC|TIMEOUT|JWKS_INVALID)$/.test(error.code);
      throw isTokens ? new BadToken(messageOf(error)) : this.#outOfReach(error);
    }
  }
}
