import { EVENT_BYTES, LOG_BYTES, LOG_GRACE } from '../../dispatch/history/history-store.js';

/** The version of all that the script stores and publishes. Another format gets keys and marks of its own. */
export const HISTORY_FORMAT = 1;

const PAGE_BYTES = 64 * 1024;
const PAGE_EVENTS = 200;

/**
 * Every step on the history is this one script, so that instances never see each other's half-done work. Under the base
 * `<prefix>history:1:` it keeps:
 *
 *     events:<topic>   a stream: the id `<index>-0`, with the fields `time` and `data`
 *     logs             a hash: `topic:<topic>` is "<epoch> <index> <bytes> <run>"; `run`, `eventBytes` and `logBytes`
 *     oldest           the topics that have events, by the time of their oldest
 *     used             all topics, by the time of their last use
 */
export const HISTORY_SCRIPT = `
local logs, oldest, used = KEYS[1], KEYS[2], KEYS[3]
local streams, checksRun, step = ARGV[1], ARGV[5] == '1', ARGV[6]
local maxEvents, maxAge, maxBytes = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local expired = now - maxAge

-- A Redis that is short of memory may have evicted the only list of the logs.
if redis.call('EXISTS', used) == 0 then redis.call('DEL', logs, oldest) end
-- After a restart or a failover the last events may be missing, so the logs of another run of Redis are void.
local run = not checksRun and redis.call('HGET', logs, 'run')
run = run or string.match(redis.call('INFO', 'server'), 'run_id:(%x+)') or 'unknown'
redis.call('HSET', logs, 'run', run)

local function load(topic)
  local text = redis.call('HGET', logs, 'topic:' .. topic) or ''
  local epoch, index, bytes, ofRun = string.match(text, '^(%S+) (%d+) (%d+) (%S+)$')
  return { topic = topic, epoch = epoch, index = tonumber(index), bytes = tonumber(bytes) or 0, run = ofRun }
end

local function save(log, addedBytes)
  log.bytes = log.bytes + addedBytes
  redis.call('HINCRBY', logs, 'eventBytes', string.format('%d', addedBytes))
  redis.call('HSET', logs, 'topic:' .. log.topic, string.format('%s %d %d %s', log.epoch, log.index, log.bytes, log.run))
end

local function dropEvents(log)
  redis.call('DEL', streams .. log.topic)
  redis.call('ZREM', oldest, log.topic)
  if log.epoch then save(log, -log.bytes) end
end

local function dropLog(log)
  dropEvents(log)
  redis.call('ZREM', used, log.topic)
  if redis.call('HDEL', logs, 'topic:' .. log.topic) == 1 then
    redis.call('HINCRBY', logs, 'logBytes', -(${LOG_BYTES} + #log.topic))
  end
end

local function dropOldest(log)
  local entries = redis.call('XRANGE', streams .. log.topic, '-', '+', 'COUNT', 2)
  if #entries < 2 or not log.epoch then return dropEvents(log) end
  redis.call('XDEL', streams .. log.topic, entries[1][1])
  redis.call('ZADD', oldest, entries[2][2][2], log.topic)
  save(log, -math.min(log.bytes, #entries[1][2][4] + ${EVENT_BYTES}))
end

local function trim(log, room)
  while redis.call('XLEN', streams .. log.topic) > room
    or tonumber(redis.call('ZSCORE', oldest, log.topic) or now + 1) <= expired do
    dropOldest(log)
  end
end

local function use(topic, newEpoch, at)
  local log = load(topic)
  if log.run ~= run then
    dropLog(log)
    log = { topic = topic, epoch = newEpoch, index = 0, bytes = 0, run = run }
    save(log, 0)
    redis.call('HINCRBY', logs, 'logBytes', ${LOG_BYTES} + #topic)
  end
  redis.call('ZADD', used, math.max(at, tonumber(redis.call('ZSCORE', used, topic) or 0)), topic)
  return log
end

-- Events make way before logs do, unless those take half the room.
local function tidy(count)
  for _, topic in ipairs(redis.call('ZRANGEBYSCORE', used, '-inf', expired - ${LOG_GRACE}, 'LIMIT', 0, count)) do
    dropLog(load(topic))
  end
  for _, topic in ipairs(redis.call('ZRANGEBYSCORE', oldest, '-inf', expired, 'LIMIT', 0, count)) do
    trim(load(topic), maxEvents)
  end
  while true do
    local sums = redis.call('HMGET', logs, 'eventBytes', 'logBytes')
    local eventBytes, logBytes = tonumber(sums[1] or 0), tonumber(sums[2] or 0)
    if eventBytes + logBytes <= maxBytes then break end
    local topic = logBytes <= maxBytes / 2 and redis.call('ZRANGE', oldest, 0, 0)[1]
    local unused = not topic and redis.call('ZRANGE', used, 0, 0)[1]
    if topic then dropOldest(load(topic)) elseif unused then dropLog(load(unused)) else break end
  end
  for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, maxAge + ${LOG_GRACE}) end
end

local function publish(topic, newEpoch, data, channel, markChannel)
  -- A log that nobody reads has no cursor to outlive its events for, and is the first to make way.
  local log = use(topic, newEpoch, now - ${LOG_GRACE})
  redis.call('PUBLISH', markChannel, string.format('${HISTORY_FORMAT} %s %d', log.epoch, log.index + 1))
  redis.call('PUBLISH', channel, data)
  log.index = log.index + 1
  local bytes = #data + ${EVENT_BYTES}
  -- No cursor can pass an event that is missing, so those before it are of no use.
  if bytes + ${LOG_BYTES} > maxBytes then return dropEvents(log) end
  trim(log, maxEvents - 1)
  redis.call('XADD', streams .. topic, string.format('%d-0', log.index), 'time', now, 'data', data)
  redis.call('PEXPIRE', streams .. topic, maxAge + 1000)
  redis.call('ZADD', oldest, 'NX', now, topic)
  save(log, bytes)
end

-- Gives the epoch, the newest index and, if all after the given index are kept, a list of the next events.
local function read(topic, newEpoch, epoch, index)
  local log, after = use(topic, newEpoch, now), tonumber(index)
  trim(log, maxEvents)
  local length = redis.call('XLEN', streams .. topic)
  if epoch ~= log.epoch or after > log.index or after < log.index - length then return { log.epoch, log.index } end
  local count = math.min(${PAGE_EVENTS}, math.ceil(${PAGE_BYTES} * (length + 1) / (log.bytes + 1)))
  local events, bytes = {}, 0
  for _, entry in ipairs(redis.call('XRANGE', streams .. topic, string.format('%d-0', after + 1), '+', 'COUNT', count)) do
    if bytes >= ${PAGE_BYTES} or entry[1] ~= string.format('%d-0', after + #events + 1) then break end
    events[#events + 1] = entry[2][4]
    bytes = bytes + #entry[2][4]
  end
  if #events == 0 and after < log.index then return { log.epoch, log.index } end
  return { log.epoch, log.index, events }
end

local reply = 0
if step == 'publish' then publish(unpack(ARGV, 7))
elseif step == 'read' then reply = read(unpack(ARGV, 7))
else for at = 7, #ARGV do redis.call('ZADD', used, 'XX', now, ARGV[at]) end end
tidy(step == 'keep' and 500 or 4)
return reply
`;
