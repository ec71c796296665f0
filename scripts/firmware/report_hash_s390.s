# Guest code for s390-netboot, which loads a raw image at address 0. It hashes the download that it
# carries with FNV-1a and writes "HASH xxxxxxxx" to the console of the service processor (SCLP).
        .set    WRITE_EVENT_MASK, 0x00780005
        .set    WRITE_EVENT_DATA, 0x00760005
        .set    ASCII_CONSOLE, 0x1a

        # The assembler has no name for SERVICE CALL. QEMU completes it at once, so nothing waits.
        .macro  sclp command, block
        llilf   %r1, \command
        larl    %r2, \block
        .insn   rre, 0xb2200000, %r1, %r2
        .endm

        .text
        .globl  start

        # The loader starts an image here if it finds the signature of a Linux kernel.
        .org    0x10000
start:  j       main
        .org    0x10008
        .ascii  "S390EP"

main:   sam64
        llilf   %r6, 0x811c9dc5         # the hash
        larl    %r7, payload
        llilf   %r8, payload_end - payload
hash:   llc     %r9, 0(%r7)
        xr      %r6, %r9
        msfi    %r6, 0x01000193
        aghi    %r7, 1
        brctg   %r8, hash

        larl    %r7, result
        larl    %r10, digits
        lghi    %r8, 8
digit:  rll     %r6, %r6, 4
        lghi    %r9, 15
        ngr     %r9, %r6
        ic      %r9, 0(%r9, %r10)
        stc     %r9, 0(%r7)
        aghi    %r7, 1
        brctg   %r8, digit

        sclp    WRITE_EVENT_MASK, masks
        sclp    WRITE_EVENT_DATA, message
halt:   j       halt

digits: .ascii  "0123456789abcdef"

        # A control block starts with its length, in a header of 8 bytes.
        .balign 8
masks:  .short  masks_end - masks, 0, 0, 0
        .short  0, 4                    # the size of each mask
        .long   0                       # events that we take
        .long   1 << (32 - ASCII_CONSOLE) # events that we send
        .long   0, 0                    # room for the service processor's own two
masks_end:

        .balign 8
message:
        .short  message_end - message, 0, 0, 0
event:  .short  message_end - event
        .byte   ASCII_CONSOLE, 0, 0, 0
        .ascii  "\nHASH "               # of even length, as larl reaches only even addresses
result: .ascii  "????????\n"
message_end:

        .balign 2
payload:
        .incbin "payload"
payload_end:
