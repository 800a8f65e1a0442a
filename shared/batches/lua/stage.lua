-- Sets some of a batch's requests aside. None of them is a fetch until the batch is committed.
-- args:   id, offset, needs (each record's host and uploads), limits, patienceMs (after which the sweeper discards it)
-- values: each record as JSON, and then its sealed request
-- result: a refusal, or nothing
--@include fetches/lib/create

local staged = K.staged(args.id)
local length = call('LLEN', staged) / 2
if length > args.offset then return end
if length < args.offset or call('HEXISTS', K.batch(args.id), 'discarding') == 1 then return { abandoned = true } end

call('ZADD', K.busyBatches(), now + args.patienceMs, args.id)
local reserved, refusal = 0, nil
for _, need in ipairs(args.needs) do
  refusal = refusalOf(need, args.limits)
  if refusal then break end
  reserveFetch(need)
  reserved = reserved + 1
end
if reserved > 0 then call('RPUSH', staged, unpack(values, 1, 2 * reserved)) end
return refusal
