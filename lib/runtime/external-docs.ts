import { isRecord } from '../protocol/messages.js';
import type { OptionRule } from './option-rules.js';

/** A link from the description to documentation elsewhere. */
export interface RpcExternalDocs {
  url: string;
  /** In Markdown. */
  description?: string;
}

export const isExternalDocs: OptionRule = [
  'an object with a url, and at most a description beside it',
  (value) => {
    const { url, description = '', ...others } = isRecord(value) ? value : {};
    return typeof url === 'string' && url !== '' && typeof description === 'string' && Object.keys(others).length === 0;
  },
];
