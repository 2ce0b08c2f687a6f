// Written by "nestjs-jsonrpc types". Commit it, and run the command again instead of editing it.
/* eslint-disable */
/* eslint max-lines: [1, 1] -- keeps ESLint from reporting the line above as unused */

// prettier-ignore
export const rpcTypes: { version: number; [part: string]: unknown } = {
  version: 1,
  handlers: [
    {
      name: 'TypedUsersRpc',
      options: { namespace: null, endpoint: null, path: null },
      methods: [
        {
          key: 'create',
          params: [
            { name: 'user', type: { kind: 'ref', name: 'User' } },
          ],
          result: { kind: 'ref', name: 'User' },
        },
        {
          key: 'search',
          params: [
            { name: '_like', type: { kind: 'ref', name: 'UserDto' } },
          ],
          result: { kind: 'array', items: { kind: 'ref', name: 'Row' } },
        },
      ],
    },
  ],
  contracts: [],
  types: [
    {
      name: 'Address',
      type: {
        kind: 'object',
        members: [
          { name: 'city', type: { kind: 'string' } },
          { name: 'zip', type: { kind: 'string', minLength: 5, maxLength: 5 } },
        ],
      },
    },
    {
      name: 'AddressDto',
      type: {
        kind: 'object',
        members: [
          { name: 'city', type: { kind: 'string' } },
          { name: 'zip', type: { kind: 'string' } },
        ],
        className: 'AddressDto',
        ruledMembers: ['city', 'zip'],
      },
    },
    {
      name: 'Row',
      type: {
        kind: 'object',
        members: [
          { name: 'id', type: { kind: 'number' } },
          { name: 'name', type: { kind: 'string' } },
          { name: 'email', type: { kind: 'string' } },
          { name: 'age', type: { kind: 'number' } },
          { name: 'active', type: { kind: 'boolean' } },
        ],
      },
    },
    {
      name: 'User',
      type: {
        kind: 'object',
        members: [
          { name: 'name', type: { kind: 'string', minLength: 3, maxLength: 50 } },
          { name: 'age', type: { kind: 'number', integer: true, minimum: 0, maximum: 150 } },
          { name: 'active', type: { kind: 'boolean' } },
          { name: 'address', type: { kind: 'ref', name: 'Address' } },
        ],
      },
    },
    {
      name: 'UserDto',
      type: {
        kind: 'object',
        members: [
          { name: 'name', type: { kind: 'string' } },
          { name: 'age', type: { kind: 'number' } },
          { name: 'active', type: { kind: 'boolean' } },
          { name: 'address', type: { kind: 'ref', name: 'AddressDto' } },
        ],
        className: 'UserDto',
        ruledMembers: ['name', 'age', 'active', 'address'],
      },
    },
  ],
} as const;
