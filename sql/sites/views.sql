-- What other sites read, through postgres_fdw. Their foreign tables name these columns, and they
-- may run an older release, so columns may be added here but never changed.

-- postgres_fdw sends a condition only if it uses built-in, immutable operators and the columns' own
-- collations. So whatever else a test needs is a column, computed only when it is used. It never
-- sends "column = constant" for a column whose collation is "C".
CREATE OR REPLACE VIEW hyperfile.site_triples AS
SELECT t.object, y.name AS type, lower(y.name) COLLATE "default" AS folded_type,
    a.key_string, a.key_number, a.key_date, a.key_object, a.fingerprint AS key_fingerprint,
    a.key_string COLLATE "default" AS key_text,
    CASE WHEN octet_length(a.key_string) <= 100000
        THEN to_tsvector('english', a.key_string)
            -- No query has a word with a space. A new column would be missing at older sites.
            || array_to_tsvector(ARRAY(
                SELECT 'language ' || language FROM hyperfile.text_languages l WHERE l.key = a.key_string))
        END AS key_words,
    t.string, t.number, t.date, t.target, t.blob, t.fingerprint AS data_fingerprint,
    t.string COLLATE "default" AS data_text,
    CASE WHEN octet_length(t.string) <= 100000
        THEN to_tsvector('english', t.string) END AS data_words,
    length(t.blob) AS size[[later: , a.{key_column}, t.{column}]]
FROM hyperfile.all_triples t
JOIN hyperfile.attributes a ON a.id = t.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE hyperfile.sees_every_triple();

-- The database's name tells apart the copies of one template. A token that a dump or a publisher
-- brings sits beside the database's own, and the older one counts.
CREATE OR REPLACE VIEW hyperfile.site_peers AS
SELECT NULL::text COLLATE "C" AS name, concat(token, '/', current_database()) COLLATE "C" AS identity
FROM (SELECT token FROM hyperfile.site_identity ORDER BY created, token LIMIT 1) oldest
UNION ALL
SELECT name, identity FROM hyperfile.sites;

-- Utility statements take no parameters, so the quoting is done here.
CREATE OR REPLACE FUNCTION hyperfile.connect_site(site text, server json, login json)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    server_name text := 'hyperfile_' || site;
    remote text;
    columns text;
    hint text;
BEGIN
    BEGIN
        EXECUTE format('CREATE SERVER %I FOREIGN DATA WRAPPER postgres_fdw OPTIONS (%s)', server_name,
            (SELECT string_agg(format('%I %L', key, value), ', ') FROM json_each_text(server)));
        -- Rights on the foreign tables decide who may use it. Only the server's owner sees its options.
        EXECUTE format('CREATE USER MAPPING FOR PUBLIC SERVER %I OPTIONS (%s)', server_name,
            (SELECT string_agg(format('%I %L', key, value), ', ') FROM json_each_text(login)));
    EXCEPTION WHEN OTHERS OR query_canceled THEN
        -- Raised anew, because the error's context quotes the statement, password and all.
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM, HINT = hint;
    END;
    FOREACH remote IN ARRAY ARRAY['objects', 'site_triples', 'site_peers'] LOOP
        SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod))
                || CASE WHEN attcollation = '"C"'::regcollation THEN ' COLLATE "C"' ELSE '' END,
            ', ' ORDER BY attnum)
        INTO columns FROM pg_attribute
        WHERE attrelid = ('hyperfile.' || remote)::regclass AND attnum > 0 AND NOT attisdropped;
        EXECUTE format(
            'CREATE FOREIGN TABLE hyperfile.%I (%s) SERVER %I '
            'OPTIONS (schema_name ''hyperfile'', table_name %L)',
            remote || '@' || site, columns, server_name, remote);
        EXECUTE format('COMMENT ON FOREIGN TABLE hyperfile.%I IS %L',
            remote || '@' || site, 'Internal: read from the site ' || site || '.');
    END LOOP;
    PERFORM hyperfile.share_site(site);
END $$;

-- Sites that were attached before a kind came. One that lacks its columns itself still answers the
-- queries that do not read them.
DO $$
DECLARE
    remote regclass;
BEGIN
    FOR remote IN
        SELECT oid FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace AND relkind = 'f'
            AND starts_with(relname, 'site_triples@') AND pg_has_role(relowner, 'USAGE')
    LOOP
        EXECUTE format(
            'ALTER FOREIGN TABLE %s [[later: ADD IF NOT EXISTS {key_column} {sql_type}, ADD IF NOT EXISTS {column} {sql_type}]]',
            remote);
    END LOOP;
END $$;

-- Whoever may read this site's triples may read the attached one's.
CREATE OR REPLACE FUNCTION hyperfile.share_site(site text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    reader text;
BEGIN
    FOR reader IN
        SELECT DISTINCT CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid = 'hyperfile.site_triples'::regclass AND privilege_type = 'SELECT'
    LOOP
        EXECUTE format('GRANT SELECT ON hyperfile.%I, hyperfile.%I, hyperfile.%I TO %s',
            'objects@' || site, 'site_triples@' || site, 'site_peers@' || site, reader);
    END LOOP;
END $$;

COMMENT ON TABLE hyperfile.sites IS 'Internal: the attached sites. Each has the foreign server hyperfile_NAME.';
COMMENT ON TABLE hyperfile.site_identity IS 'Internal: what other sites know this one by, whatever they call it.';
COMMENT ON VIEW hyperfile.site_triples IS 'Internal: triples, in a form whose tests postgres_fdw can send here.';
COMMENT ON VIEW hyperfile.site_peers IS 'Internal: the identity of this site, without a name, and of those attached to it.';
COMMENT ON FUNCTION hyperfile.connect_site IS 'Internal: makes the foreign server and tables of a site.';
COMMENT ON FUNCTION hyperfile.share_site IS 'Internal: lets the readers of this site read an attached one.';
