"""From the bytes of a file to scenarios. Nothing here is needed to understand a method.

A file is read in three stages. Its text is cut into records of keywords and values, whatever they mean. Its keywords
show which format it is in. That format's reader then turns each record into a scenario, so a bad record costs no other.

    sources     `load` and `load_all`: names, paths, folders, archives and uploads
    catalogue   the encounters that ship with the package
    formats     the table of formats, and the advice for files that hold too little for a Pc
    syntax      KVN, XML, JSON and tables, as records
    records     a record's values, as numbers in SI units and as times

    cdm         Conjunction Data Messages
    tables      the tables of Armellin, TraCSS and ESA's Kelvins challenge
    stated      what those two share: from stated states and covariances to a scenario
    elements    element sets, as TLEs or OMMs
    screening   the closest approach of two element sets
"""
