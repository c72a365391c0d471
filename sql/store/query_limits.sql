-- A query's statement calls this once a search has marked more pairs than it may.
-- STABLE, since the planner would call an IMMUTABLE function at once.
CREATE OR REPLACE FUNCTION hyperfile.refuse_search(reason text)
RETURNS boolean LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE statement_too_complex USING MESSAGE = reason;
END $$;

COMMENT ON FUNCTION hyperfile.refuse_search IS 'Internal: fails a search that has grown too large.';
