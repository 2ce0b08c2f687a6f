import { isIPv4, isIPv6 } from 'node:net';
import { isEmail } from 'class-validator';
import { toDate } from '../type-check.js';

const TIME = /^(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60)(?:\.\d+)?(?:Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$/i;
const LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/i;

const isDay = (text: string): boolean => text.length === 10 && toDate(text) !== undefined;
// `URL` would drop white space, and the handler gets the text as it was sent.
const isUri = (text: string): boolean => /^[!-~]+$/.test(text) && URL.canParse(text);
const isAnything = (): boolean => true;

/** The values of `@format`, each with what a fault calls it. */
export const STRING_FORMATS = new Map<string, [expected: string, test: (text: string) => boolean]>([
  ['email', ['an email address', (text) => !/\p{Surrogate}/u.test(text) && isEmail(text)]],
  ['uuid', ['a UUID', (text) => /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)]],
  ['uri', ['a URI', isUri]],
  ['url', ['a URL with http or https', (text) => /^https?:\/\//i.test(text) && isUri(text)]],
  ['hostname', ['a host name', (text) => text.length <= 253 && text.split('.').every((label) => LABEL.test(label))]],
  ['ipv4', ['an IPv4 address', isIPv4]],
  ['ipv6', ['an IPv6 address', isIPv6]],
  ['date', ['a date such as 2030-01-31', isDay]],
  ['time', ['a time such as 12:00:00Z', (text) => TIME.test(text)]],
  [
    'date-time',
    [
      'a date and time such as 2030-01-31T12:00:00Z',
      (text) => isDay(text.slice(0, 10)) && /[Tt]/.test(text.charAt(10)) && TIME.test(text.slice(11)),
    ],
  ],
  ['password', ['a string', isAnything]],
]);
