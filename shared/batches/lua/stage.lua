-- Sets some of a batch's requests aside. None of them is a fetch until the batch is committed.
-- args:   id, offset, records, limits, patienceMs (after which the sweeper discards the batch)
-- values: the sealed requests
-- result: a refusal, or nothing
--@include fetches/lib/create

local staged = K.staged(args.id)
local length = call('LLEN', staged) / 2
if length > args.offset then return end
if length < args.offset or call('HEXISTS', K.batch(args.id), 'discarding') == 1 then return { abandoned = true } end

call('ZADD', K.busyBatches(), now + args.patienceMs, args.id)
for i, f in ipairs(args.records) do
  local refusal = refusalOf(f, args.limits)
  if refusal then return refusal end
  reserveFetch(f)
  call('RPUSH', staged, cjson.encode(f), values[i])
end
