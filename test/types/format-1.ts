// A types file of format 1, as apps have committed it. Never write it again: every release must go on reading this one.
/* eslint-disable */
/* eslint max-lines: [1, 1] -- keeps ESLint from reporting the line above as unused */

// prettier-ignore
export const rpcTypes: { version: number; [part: string]: unknown } = {
  version: 1,
  handlers: [
    {
      name: 'ParcelsRpc',
      options: { namespace: null, endpoint: null, path: null },
      methods: [
        {
          key: 'find',
          params: [
            { name: 'since', optional: true, type: { kind: 'date' } },
            { name: 'ids', rest: true, type: { kind: 'array', items: { kind: 'number' } } },
          ],
          result: { kind: 'union', of: [{ kind: 'date' }, { kind: 'undefined' }] },
        },
        {
          key: 'send',
          description: 'Sends a parcel.',
          params: [
            { name: 'parcel', type: { kind: 'ref', name: 'Parcel' } },
          ],
          result: { kind: 'ref', name: 'Parcel' },
        },
      ],
    },
  ],
  contracts: [
    {
      name: 'ParcelsApi',
      options: { namespace: 'parcels', endpoint: null, path: null },
      methods: [
        {
          key: 'find',
          params: [
            { name: 'since', optional: true, type: { kind: 'date' } },
            { name: 'ids', rest: true, type: { kind: 'array', items: { kind: 'number' } } },
          ],
          result: { kind: 'union', of: [{ kind: 'date' }, { kind: 'undefined' }] },
        },
        {
          key: 'send',
          params: [
            { name: 'parcel', type: { kind: 'ref', name: 'Parcel' } },
          ],
          result: { kind: 'ref', name: 'Parcel' },
        },
      ],
    },
  ],
  types: [
    {
      name: 'BoldLabelDto',
      type: {
        kind: 'object',
        members: [
          { name: 'text', type: { kind: 'string' } },
        ],
        className: 'BoldLabelDto',
        ruledMembers: ['text'],
        ruledBases: ['LabelDto'],
      },
    },
    {
      name: 'Parcel',
      description: 'A parcel on its way.',
      type: {
        kind: 'object',
        members: [
          { name: 'id', type: { kind: 'number', integer: true, minimum: 1 } },
          { name: 'contact', type: { kind: 'union', of: [{ kind: 'string', format: 'email' }, { kind: 'null' }] } },
          { name: 'state', type: { kind: 'enum', values: ['packed', 'sent'] } },
          { name: 'isFragile', type: { kind: 'boolean' } },
          { name: 'sentAt', type: { kind: 'date' } },
          { name: 'weight', type: { kind: 'bigint' } },
          { name: 'seal', type: { kind: 'bytes' } },
          { name: 'tags', type: { kind: 'set', items: { kind: 'string' }, maxItems: 2 } },
          { name: 'stops', type: { kind: 'map', keys: { kind: 'string' }, values: { kind: 'date' } } },
          {
            name: 'size',
            type: { kind: 'tuple', items: [{ kind: 'number' }, { kind: 'number' }, { kind: 'number' }], required: 2 },
          },
          { name: 'notes', type: { kind: 'object', members: [], others: { kind: 'unknown' } } },
          { name: 'labels', type: { kind: 'array', items: { kind: 'ref', name: 'BoldLabelDto' } } },
          { name: 'inner', optional: true, type: { kind: 'ref', name: 'Parcel' } },
        ],
      },
    },
  ],
} as const;
