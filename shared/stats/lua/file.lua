-- Files the newest counts under the current interval, and adds them to the totals.
-- args: intervalMs, keepMs

local number = math.floor(now / args.intervalMs)
local counts, interval = call('HGETALL', K.tally('new')), K.tally(integer(number))
call('DEL', K.tally('new'))
for i = 1, #counts, 2 do
  call('HINCRBY', interval, counts[i], counts[i + 1])
  call('HINCRBY', K.meta(), 'total:' .. counts[i], counts[i + 1])
end
if #counts > 0 then call('PEXPIRE', interval, args.keepMs) end
