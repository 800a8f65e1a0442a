-- Removes unused uploads whose time has passed.
-- args:   most
-- result: whether there may be more
--@include bodies/lib/uploads

local ids = call('ZRANGEBYSCORE', K.unusedUploads(), '-inf', now, 'LIMIT', 0, args.most)
for _, id in ipairs(ids) do removeUpload(id) end
return #ids == args.most
